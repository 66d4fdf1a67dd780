# @package _global_
# Figure 5: the reduced EKF on Lorenz II, with the GP kernel as printed
defaults:
  - override /filter: reduced_ekf
  - override /subspace: gp

subspace:
  length: 9.33  # published
  wrap: false  # chosen: eq. 34 says nothing of the ring
repeats: 8
save:
  fields: false
hydra:
  sweeper:
    params:
      filter.centering: forecast,fixed
      r: 4,8,12,20,30
      beta: 0.01,0.03,0.1,0.3
