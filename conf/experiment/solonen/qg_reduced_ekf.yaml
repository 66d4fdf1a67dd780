# @package _global_
# Figure 10: the reduced EKF on the QG model, with both centerings
defaults:
  - override /model: qg
  - override /filter: reduced_ekf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      r: 10,20,30,50,100
      filter.centering: forecast,fixed
