# @package _global_
# Benchmark: Lorenz 96 with 10 variables, every other one observed (Bocquet, Pires and Wu)
# Every constant is recovered from DAPPER 1.7. No filter key is set, so each filter comes untuned.
defaults:
  - override /model: lorenz96
  - override /obs: regular
  - override /filter: pf

model:
  size: 10
  dt: 0.05
obs:
  stride: 2
  interval: 1
  sigma: 1.224744871391589  # a variance of 1.5
prior:
  mean: 0.0
  variance: 0.001
truth:
  start: prior
beta: 0.0
N_ens: 100
cycles: 1280
burn_in: 400
