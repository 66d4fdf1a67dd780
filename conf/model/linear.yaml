# @package _global_
# A matrix (model.matrix); by default a damped shift round a ring of 40, with noise
defaults:
  - override /filter: kf

model:
  _target_: daenkit.Linear
obs:
  stride: 4
  sigma: 0.1
truth:
  start: prior
beta: 0.01
N_ens: 40
