# @package _global_
# A linear inverse model of your field, whose later times are the truth: model.path=sst.nc:sst
defaults:
  - override /obs: random
  - override /filter: modal_kf

model:
  _target_: daenkit.LIM
filter:
  scale: 1.0  # for var3d: the anomalies' own covariance
prior:
  mean: climate
  variance: climate
beta: null  # the fitted Q
cycles: null  # as many as the file has after the training
N_ens: 100
