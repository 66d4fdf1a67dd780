# @package _global_
# Heemink et al., Figure 10: the RRSQRT filter by number of modes
defaults:
  - override /model: advection
  - override /filter: rrsqrt

repeats: 20
save:
  fields: false
hydra:
  sweeper:
    params:
      r: 10,15,20,25,30,40,50
