# @package _global_
# Heemink et al., Figures 8 and 9: one twin's fields, with 15 modes and 5 members
defaults:
  - override /model: advection

r: 15  # published
N_ens: 5  # published
hydra:
  sweeper:
    params:
      filter: poenkf,coffee
