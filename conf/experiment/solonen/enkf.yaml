# @package _global_
# Figure 7: the EnKF without localisation on Lorenz II
defaults:
  - override /filter: enkf

repeats: 8
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 5,10,20,50,100
      beta: 0.01,0.1
