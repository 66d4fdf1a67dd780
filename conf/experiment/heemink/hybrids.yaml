# @package _global_
# Heemink et al., Figure 10: POEnKF and COFFEE with five members, by number of modes
defaults:
  - override /model: advection

N_ens: 5  # published
repeats: 20
save:
  fields: false
hydra:
  sweeper:
    params:
      filter: poenkf,coffee
      r: 5,10,15,20,25,35,45
