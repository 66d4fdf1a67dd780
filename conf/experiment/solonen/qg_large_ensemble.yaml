# @package _global_
# Figure 11: 200 members in the largest subspace. One twin
defaults:
  - override /model: qg
  - override /filter: reduced_enkf

r: 200
N_ens: 200
save:
  fields: false
