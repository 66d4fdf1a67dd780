# @package _global_
# Figure 11: the localised EnKF on the QG model
defaults:
  - override /model: qg
  - override /filter: enkf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 10,20,50
      filter.cutoff: 5,8,12
