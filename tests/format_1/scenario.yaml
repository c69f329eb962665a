format: 1
description: Every key that format 1 has at the top level, and most events
grid: {source: grid, headroom: 1}
seed: 7
runs: 2
physics: static
delays: {split: 0.25, rebalance: 0.5, check: 0}
overload_trips: true
weak_buses: {samples: 4, below: 0.4}
basin: {horizon: 20, frequency_range: 1}
betweenness_samples: 10
until: 12
log: {interval: 0.1, buses: true, lines: true}
strategy: null
timeline:
  - {at: 1, remove_line: [007, =mill]}
  - {at: 2, restore_line: [007, =mill]}
  - {at: 3, protect_bus: 007}
  - {at: 4, attack: degree, every: 1, count: 1}
  - {at: 5, crews: 1, repair_time: 2}
  - {at: 9, change: demand, factor: 1.25}
  - {at: 10, outage: =mill, radius: 1, fells: buses}
  - {at: 11, restore: all}
sweep: {timeline.4.repair_time: [1, 2]}
