# @package _global_
# Your own function: model.step=my_model.py:step model.size=40 model.dt=0.05
defaults:
  - override /filter: enkf

model:
  _target_: daenkit.Custom
prior:
  mean: climate
  variance: climate
N_ens: 40
r: 3
