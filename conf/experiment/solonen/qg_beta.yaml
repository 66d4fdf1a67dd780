# @package _global_
# Section 6.2.2: how much beta matters on the QG model. One twin
defaults:
  - override /model: qg
  - override /filter: reduced_ekf

r: 30
save:
  fields: false
hydra:
  sweeper:
    params:
      beta: 0.00001,0.0001,0.001
