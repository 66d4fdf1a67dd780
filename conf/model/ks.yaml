# @package _global_
# Kuramoto-Sivashinsky equation: 128 points on a ring of length 32 pi, all observed
model:
  _target_: daenkit.KuramotoSivashinsky
obs:
  interval: 2  # recovered, as in experiment=bocquet2019
  sigma: 1.0  # recovered
prior:
  mean: 0.0  # chosen: the climate's
  variance: 1.7  # chosen: the climate's
beta: 0.02  # chosen: with less, the reduced filters lose the truth
r: 64  # chosen: half of all waves, which hold nearly all the variance
N_ens: 40
