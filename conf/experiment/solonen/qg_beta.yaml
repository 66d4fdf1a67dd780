# @package _global_
# How much beta matters to the reduced EKF on the QG model
defaults:
  - override /model: qg
  - override /filter: reduced_ekf

r: 30
repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      beta: 0.00001,0.0001,0.001
