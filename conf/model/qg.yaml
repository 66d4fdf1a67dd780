# @package _global_
# Two-layer quasi-geostrophic channel: 1,600 variables, biased layer depths (Solonen et al.)
defaults:
  - override /obs: random

model:
  _target_: daenkit.QG
obs:
  interval: 6  # published: six hours
  count: 100  # published
  sigma: 0.0025  # published
prior:
  mean: climate  # chosen
beta: 0.0001  # published
r: 50  # chosen
