# A key that is not set here or in a group's file takes its default from its class.
# `daenkit run --cfg` shows every key of a run; docs/config.md describes them.
defaults:
  - _self_
  - obs: regular
  - filter: reduced_enkf
  - subspace: pca
  - model: lorenz2
  - experiment: null

r: 12
N_ens: 20
K: 33
beta: 0.03
cycles: 400
seed: 0
repeats: 1
out: null
workers: null
pack: null
