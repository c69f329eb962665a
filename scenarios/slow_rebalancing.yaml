# Demand jumps by a tenth. Until the generators answer, the machines make up for it by slowing down, and the
# longer that lasts, the further the frequency falls: compare v in the steps table.
format: 1
description: Fast and slow rebalancing after a jump in demand
grid: {source: synthetic, seed: 1}
physics: swing
until: 60
log: {interval: 0.25}
timeline:
  - {at: 2, change: demand, factor: 1.1}
sweep:
  delays.rebalance: [20, 5, 0.5]
