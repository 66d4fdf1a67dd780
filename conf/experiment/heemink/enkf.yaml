# @package _global_
# Heemink et al., Figure 10: the EnKF by ensemble size
defaults:
  - override /model: advection
  - override /filter: enkf

repeats: 20
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 10,15,20,25,30,40,50,70,100,200
