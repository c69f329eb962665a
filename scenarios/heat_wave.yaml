# Demand climbs past what the generators can give, so consumers shed it in proportion. When the heat breaks,
# the shed demand returns. See energy_not_served and time_to_recover in the runs table.
format: 1
description: Rising demand, load shedding and recovery
grid: {source: synthetic, seed: 1}
timeline:
  - {at: 0, change: capacity, to: 1.2}                        # Each generator supplies 1: a fifth in reserve.
  - {at: 1, change: demand, factor: 1.1, every: 1, count: 4}
  - {at: 8, change: demand, to: 1}
