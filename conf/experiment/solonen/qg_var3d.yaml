# @package _global_
# The cheapest baseline on the QG model: 3D-Var, untuned, at one model run a cycle
defaults:
  - override /model: qg
  - override /filter: var3d

repeats: 5
save:
  fields: false
