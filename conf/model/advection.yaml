# @package _global_
# A tracer from five uncertain emissions in a rotating flow, 30 x 30, nine sensors (Heemink et al.)
defaults:
  - override /obs: indices
  - override /filter: coffee  # Q has rank 5, and the reduced filters must invert it

model:
  _target_: daenkit.Advection
obs:
  sigma: 0.1  # published
prior:
  variance: 0.0  # published: the field starts at zero
beta: 0.0  # published: nothing is added to the model's own Q
cycles: 100  # published
burn_in: 0  # published
r: 30  # chosen
N_ens: 50  # chosen
