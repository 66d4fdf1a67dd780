# @package _global_
# Section 6.2.2: how much beta matters to the full EKF, on a coarser QG model
defaults:
  - override /model: qg
  - override /filter: ekf

model:
  size: 24  # chosen: a cycle costs a tenth
cycles: 200
burn_in: 100
repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      beta: 0.00001,0.0001,0.001
