# @package _global_
# Benchmark: Lorenz 63, all variables observed every 25 steps (Sakov, Oliver and Bertino)
# Every constant is recovered from DAPPER 1.8. No filter key is set, so each filter comes untuned.
defaults:
  - override /model: lorenz63
  - override /obs: regular
  - override /filter: etkf

prior:
  mean: [1.509, -1.531, 25.46]
  variance: 2.0
truth:
  start: prior
beta: 0.0
N_ens: 10
cycles: 1000
burn_in: 64
