# @package _global_
# Benchmark: Lorenz 63, x alone observed every 12 steps (de Wiljes, Acevedo and Reich)
# Every constant is recovered from DAPPER 1.7. No filter key is set, so each filter comes untuned.
defaults:
  - override /model: lorenz63
  - override /obs: indices
  - override /filter: lnetf

obs:
  indices: [0]
  interval: 12
  sigma: 2.8284271247461903  # a variance of 8
prior:
  mean: [1.509, -1.531, 25.46]
  variance: 2.0
truth:
  start: prior
beta: 0.0
N_ens: 40
cycles: 8533
burn_in: 33
