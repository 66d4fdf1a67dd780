# @package _global_
# Benchmark: Kuramoto-Sivashinsky, all 128 points observed every 2 steps (Bocquet and Farchi)
# Recovered from DAPPER 1.8, unless marked. No filter key is set, so each filter comes untuned.
defaults:
  - override /model: ks
  - override /obs: regular
  - override /filter: etkf

prior:
  mean: model
  variance: 0.001
truth:
  start: prior
beta: 0.0
N_ens: 20
cycles: 1000  # chosen, as in the other two benchmarks: DAPPER runs 20,000
burn_in: 100  # chosen: a tenth, as in DAPPER
