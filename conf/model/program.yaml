# @package _global_
# Your own program: model.command='./ocean {input} {output} {time} {steps}' model.size=40
defaults:
  - override /filter: enkf

model:
  _target_: daenkit.Program
prior:
  mean: climate
  variance: climate
subspace:
  snapshots: 50
cycles: 50
r: 3
