# @package _global_
# Figure 6: the reduced EKF in small subspaces, for the other values of K
defaults:
  - override /filter: reduced_ekf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      K: 5,9,17,65
      r: 4,8,12,20,30
      beta: 0.01,0.03,0.1,0.3
