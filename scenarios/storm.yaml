# A storm crosses the grid from west to east. Crews mend the lines in the order in which they fell, and each
# dark cluster comes back when a repair reaches it. Four crews need about a third of the time that one does.
format: 1
description: A storm, with one repair crew and with four
grid: {source: synthetic, seed: 1}       # The same grid in every run. It fills the unit square.
runs: 50
until: 120
timeline:
  - at: 1
    storm: [[0, 0.4], [0.5, 0.55], [1, 0.5]]
    duration: 6
    radius: 0.15
    probability: 0.6                     # For each line that it touches.
    fells: lines
  - {at: 7, crews: 4, repair_time: 2}    # They go out when the storm has passed.
sweep:
  timeline.1.crews: [4, 1]
