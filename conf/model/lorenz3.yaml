# @package _global_
# Lorenz model III: 960 variables on a ring, with short waves laid over long ones
defaults:
  - override /filter: letkf

model:
  _target_: daenkit.Lorenz3
K: 32  # recovered
obs:
  interval: 12  # recovered: 0.05 time units
  stride: 4  # chosen
  sigma: 0.5  # chosen
# Rough errors of the climate's size blow the model up, so the filter starts near the truth.
prior:
  mean: model  # chosen
  variance: 0.01  # chosen
truth:
  start: prior  # chosen
beta: 0.003  # chosen
r: 60  # chosen
cycles: 200  # chosen
burn_in: 50  # chosen
