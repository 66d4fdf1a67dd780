# @package _global_
# Figure 11: 200 members in the largest subspace
defaults:
  - override /model: qg
  - override /filter: reduced_enkf

r: 200
N_ens: 200
repeats: 5
save:
  fields: false
