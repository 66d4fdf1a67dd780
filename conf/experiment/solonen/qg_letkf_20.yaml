# @package _global_
# Figure 11: the LETKF on the QG model with 20 members. One twin
defaults:
  - override /model: qg
  - override /filter: letkf

N_ens: 20
save:
  fields: false
hydra:
  sweeper:
    params:
      filter.cutoff: 4,5
      filter.inflation: 1,1.1
