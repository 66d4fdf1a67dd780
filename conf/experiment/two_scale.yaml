# @package _global_
# A two-scale Lorenz 96 truth, with a forecast model that lacks the fast scale (Wilks)
defaults:
  - override /model: lorenz96
  - override /obs: regular
  - override /filter: etkf

model:
  size: 8  # recovered, like the next two and the network
  forcing: 20.0
  dt: 0.05
truth:
  model:
    name: lorenz96_two_scale
obs:
  interval: 1
  sigma: 0.31622776601683794
prior:
  mean: climate  # chosen
  variance: climate  # chosen
beta: 0.3  # chosen: Q must stand in for the missing coupling
N_ens: 20
cycles: 1280
burn_in: 120
