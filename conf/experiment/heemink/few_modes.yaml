# @package _global_
# Heemink et al., section 3e: the POEnKF with very few modes, inside an EnKF of the paper's size
defaults:
  - override /model: advection
  - override /filter: poenkf

r: 5
N_ens: 20
repeats: 20
save:
  fields: false
