# @package _global_
# Figure 11: the LETKF on the QG model with 10 members. One twin
defaults:
  - override /model: qg
  - override /filter: letkf

N_ens: 10
save:
  fields: false
hydra:
  sweeper:
    params:
      filter.cutoff: 2,3
      filter.inflation: 1,1.1
