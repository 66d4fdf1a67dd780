# @package _global_
# Lorenz model II: 240 variables on a ring, smoother as K grows (Solonen et al.)
model:
  _target_: daenkit.Lorenz2
obs:
  interval: 2  # published
  stride: 10  # published
  sigma: 0.5  # chosen: the paper does not state it
