# @package _global_
# Benchmark: Lorenz 96 with 80 variables, every other one observed (Tödter and Ahrens)
# Every constant is recovered from DAPPER 1.7. No filter key is set, so each filter comes untuned.
defaults:
  - override /model: lorenz96
  - override /obs: regular
  - override /filter: lnetf

model:
  size: 80
  dt: 0.05
obs:
  stride: 2
  interval: 2
  sigma: 1.0  # obs.distribution=laplace gives the paper's errors
prior:
  mean: 0.0
  variance: 0.001
truth:
  start: prior
beta: 0.0
N_ens: 40
cycles: 2000
burn_in: 200
