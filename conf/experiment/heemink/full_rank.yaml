# @package _global_
# Heemink et al.: the extended Kalman filter, as an RRSQRT filter with modes to spare
defaults:
  - override /model: advection
  - override /filter: rrsqrt

r: 150  # the estimates are those of filter=ekf to 1e-5, in a small part of the time
filter:
  epsilon: 1.0e-6  # the tangent-linear model
repeats: 20
save:
  fields: false
