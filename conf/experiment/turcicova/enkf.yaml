# @package _global_
# The plain and the tapered EnKF on Lorenz II, at small ensemble sizes
defaults:
  - override /filter: enkf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 5,10,20
      beta: 0.0003,0.001,0.003,0.01
      filter.cutoff: null,10,15,20,40,60
