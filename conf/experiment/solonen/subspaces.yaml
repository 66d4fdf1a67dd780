# @package _global_
# Figure 5: the reduced EKF on Lorenz II, for each subspace and centering
defaults:
  - override /filter: reduced_ekf

repeats: 8
save:
  fields: false
hydra:
  sweeper:
    params:
      subspace: pca,gp,gmrf
      filter.centering: forecast,fixed
      r: 4,8,12,20,30
      beta: 0.01,0.03,0.1,0.3
