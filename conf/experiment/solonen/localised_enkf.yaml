# @package _global_
# Figure 7: the localised EnKF on Lorenz II, also with a beta below the paper's range
defaults:
  - override /filter: enkf

repeats: 8
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 5,10,20,50,100
      filter.cutoff: 15,30,60
      beta: 0.001,0.01
