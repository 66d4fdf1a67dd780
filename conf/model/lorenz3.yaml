# @package _global_
# Lorenz model III: 960 variables on a ring, with short waves laid over long ones
model:
  _target_: daenkit.Lorenz3
K: 32
obs:
  interval: 12
  stride: 8
  sigma: 0.5
prior:
  mean: climate
  variance: 0.1
cycles: 200
burn_in: 50
