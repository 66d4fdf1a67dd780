# @package _global_
# Lorenz 63: three variables, all observed every 0.25 time units
model:
  _target_: daenkit.Lorenz63
obs:
  interval: 25  # recovered, as in experiment=sakov2012
  sigma: 1.4142135623730951  # recovered: a variance of 2
prior:
  mean: climate  # chosen
  variance: climate  # chosen
beta: 0.1  # chosen
r: 3  # chosen: the whole state
