# @package _global_
# Heemink et al., Figures 3 to 6: one twin's fields, with 20 members or 20 modes
defaults:
  - override /model: advection

r: 20  # published
N_ens: 20  # published
hydra:
  sweeper:
    params:
      filter: free,enkf,rrsqrt
