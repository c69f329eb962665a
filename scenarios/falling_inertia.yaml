# Wind and sun displace spinning machines. The same jolt to one bus's phase comes three times, each time with
# a quarter of the inertia, and each time the frequencies swing about twice as far: see v in the steps table.
format: 1
description: The same disturbance at ever less inertia
grid: {source: synthetic, seed: 1}
physics: swing
until: 150
log: {interval: 0.05}
timeline:
  - {at: 1, kick: 0, phase: 1}
  - {at: 80, change: inertia, factor: 0.25}
  - {at: 81, kick: 0, phase: 1}
  - {at: 120, change: inertia, factor: 0.25}
  - {at: 121, kick: 0, phase: 1}
