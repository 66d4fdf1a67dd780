# @package _global_
# Heat equation on a square of side model.size, with a source the filter lacks (Bardsley et al.)
defaults:
  - override /obs: sensors

model:
  _target_: daenkit.Heat
obs:
  stride: 8  # published: S^2 / 64 sensors
  sigma: null  # published: a signal-to-noise ratio of 50
filter:
  max_iterations: 20  # published, for the Krylov filters
prior:
  mean: 0.0  # published
  variance: 0.0  # published
beta: null  # published: a signal-to-noise ratio of 50
cycles: 100  # chosen
burn_in: 0  # chosen: the whole run is a transient
r: 16  # chosen: as many modes as sensors
