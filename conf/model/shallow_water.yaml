# @package _global_
# Rotating shallow water with a tracer: h, u, v and q in their own units, on 16 x 16 cells
model:
  _target_: daenkit.ShallowWater
obs:
  interval: 8  # chosen: six hours
  stride: 2  # chosen
  sigma: {h: 5.0, u: 1.0, v: 1.0, q: 0.0001}  # chosen
prior:
  mean: climate  # chosen
  variance: climate  # chosen
beta: 0.02  # chosen
r: 60  # chosen
cycles: 200  # chosen
burn_in: 50  # chosen
