# @package _global_
# Figure 3 (bottom) of Bardsley et al.: the heat equation with 16,384 variables
defaults:
  - override /model: heat

model:
  size: 128  # published
repeats: 20  # published
save:
  fields: false
hydra:
  sweeper:
    params:
      filter: cg_vkf,cg_enkf
      N_ens: 10,20,50
