# @package _global_
# Benchmark: Lorenz 63, all variables observed every 12 steps (Anderson)
# Every constant is recovered from DAPPER 1.7. No filter key is set, so each filter comes untuned.
defaults:
  - override /model: lorenz63
  - override /obs: regular
  - override /filter: rhf

obs:
  interval: 12
  sigma: 2.8284271247461903  # a variance of 8
prior:
  mean: [1.509, -1.531, 25.46]
  variance: 2.0
truth:
  start: prior
beta: 0.0
N_ens: 50
cycles: 1000
burn_in: 133
