# @package _global_
# Figure 11: the LETKF on the QG model with 50 members. One twin
defaults:
  - override /model: qg
  - override /filter: letkf

N_ens: 50
save:
  fields: false
hydra:
  sweeper:
    params:
      filter.cutoff: 6,8
      filter.inflation: 1,1.1
