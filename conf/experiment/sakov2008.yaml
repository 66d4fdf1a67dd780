# @package _global_
# Benchmark: Lorenz 96, all 40 variables observed at every step of 0.05 (Sakov and Oke)
# Every constant is recovered from DAPPER 1.8. No filter key is set, so each filter comes untuned.
defaults:
  - override /model: lorenz96
  - override /obs: regular
  - override /filter: etkf

model:
  dt: 0.05
obs:
  interval: 1
  sigma: 1.0
prior:
  mean: [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
         0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
  variance: 0.001
truth:
  start: prior
beta: 0.0
N_ens: 40
cycles: 1000
burn_in: 400
