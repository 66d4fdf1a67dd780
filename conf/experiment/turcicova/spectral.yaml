# @package _global_
# The spectral EnKF on Lorenz II, with the plain and the fitted diagonals
defaults:
  - override /filter: spectral_enkf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 5,10,20
      beta: 0.001,0.003,0.01
      filter.fit: none,least_squares,likelihood
      filter.family: power,exponential
