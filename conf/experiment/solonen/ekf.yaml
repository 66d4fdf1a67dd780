# @package _global_
# Figure 5: the full EKF on Lorenz II
defaults:
  - override /filter: ekf

repeats: 8
save:
  fields: false
hydra:
  sweeper:
    params:
      beta: 0.01,0.03
