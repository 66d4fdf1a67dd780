# @package _global_
# Lorenz 96: 40 variables on a ring, the last three of every five observed (Bardsley et al.)
defaults:
  - override /obs: indices

model:
  _target_: daenkit.Lorenz96
obs:
  interval: 2  # chosen
  sigma: 0.54615  # published: 0.15 of the climate's 3.641
prior:
  mean: 1.0  # published
beta: 0.0331422025  # published: (0.05 x 3.641)^2
burn_in: 64  # published
r: 30  # chosen: the model is rough, so it needs most of its modes
N_ens: 40
