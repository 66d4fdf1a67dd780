# @package _global_
# Figure 11: the reduced EnKF on the QG model
defaults:
  - override /model: qg
  - override /filter: reduced_enkf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      r: 30,50,200
      N_ens: 0,10,20,50
