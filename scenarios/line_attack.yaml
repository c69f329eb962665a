# One line falls at each tick until the grid is dark. Cutting the most central line splits the grid at once,
# but its pieces carry on. Cutting the most loaded line is what brings the blackout soonest.
format: 1
description: The paper's attacks on lines
grid: synthetic
runs: 50
sweep:
  strategy: [line_load, line_betweenness, random_line]
