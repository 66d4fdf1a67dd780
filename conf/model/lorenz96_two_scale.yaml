# @package _global_
# Two-scale Lorenz 96: 8 slow variables, which are observed, and 256 fast ones (Wilks)
defaults:
  - override /filter: etkf

model:
  _target_: daenkit.TwoScaleLorenz96
obs:
  variables: [x]  # recovered
  interval: 10  # recovered
  sigma: 0.31622776601683794  # recovered: a variance of 0.1
prior:
  mean: climate  # chosen
  variance: climate  # chosen
beta: 0.0001  # chosen
cycles: 1280  # recovered
burn_in: 120  # recovered
