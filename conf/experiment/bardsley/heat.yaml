# @package _global_
# Figure 3 (top) of Bardsley et al.: the heat equation with 1,024 variables
defaults:
  - override /model: heat

model:
  size: 32  # published
repeats: 20  # published
save:
  fields: false
hydra:
  sweeper:
    params:
      filter: kf,cg_vkf,cg_enkf,control_enkf,enkf
      N_ens: 10,20,50
