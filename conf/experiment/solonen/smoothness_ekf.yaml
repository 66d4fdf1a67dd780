# @package _global_
# Figure 6: the full EKF for the other values of K
defaults:
  - override /filter: ekf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      K: 5,9,17,65
      beta: 0.01,0.03,0.1
