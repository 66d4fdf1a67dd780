# @package _global_
# The reduced EKF in each fitted subspace, over r and beta; Lorenz II by default
defaults:
  - override /filter: reduced_ekf

repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      subspace: pca,gp,gmrf,laplace
      r: 4,8,12,20
      beta: 0.01,0.1
