# @package _global_
# Figure 6: the reduced EKF in the large subspaces that a small K needs
defaults:
  - override /filter: reduced_ekf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      K: 5,9
      r: 45,60,85,120
      beta: 0.01,0.03,0.1
