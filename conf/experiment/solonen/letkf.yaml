# @package _global_
# Figure 7: the LETKF on Lorenz II, with few members
defaults:
  - override /filter: letkf

beta: 0.001  # chosen: it does better below the paper's range
repeats: 8
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 5,10,20
      filter.cutoff: 45,90,200
      filter.inflation: 1.01,1.03
