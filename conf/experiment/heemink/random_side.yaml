# @package _global_
# The filters of Heemink et al. near size 20, with the side of each finite difference drawn
defaults:
  - override /model: advection

N_ens: 5  # published
repeats: 20
save:
  fields: false
hydra:
  sweeper:
    params:
      filter: rrsqrt,poenkf,coffee
      r: 15,20
