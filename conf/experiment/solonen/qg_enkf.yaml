# @package _global_
# Figure 11: the EnKF without localisation on the QG model
defaults:
  - override /model: qg
  - override /filter: enkf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 10,20,50,200
