# One bus falls at each tick until the grid is dark. Taking the best-connected bus each time needs about
# 40 attacks, and taking any bus about 62. The paper's fifth strategy, basin_stability, takes seconds a run.
format: 1
description: The paper's attacks on buses
grid: synthetic          # A new grid for each run, and the same one under each strategy. Try colombia.
runs: 50
sweep:
  strategy: [degree, betweenness, clustering, random_bus]
