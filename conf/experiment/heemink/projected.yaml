# @package _global_
# Heemink et al., section 4b: COFFEE with its gain kept to the modes, in both readings
defaults:
  - override /model: advection
  - override /filter: coffee

N_ens: 5  # published
repeats: 20
save:
  fields: false
hydra:
  sweeper:
    params:
      filter.gain: projected,modes
      r: 5,10,15,20,25,35
