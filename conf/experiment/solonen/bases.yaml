# @package _global_
# Figure 4: the first 16 vectors of each subspace on Lorenz II
defaults:
  - override /filter: reduced_ekf

r: 16
cycles: 2
hydra:
  sweeper:
    params:
      subspace: pca,gp,gmrf
