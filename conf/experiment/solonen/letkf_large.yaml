# @package _global_
# Figure 7: the LETKF on Lorenz II, with enough members for a wide cutoff
defaults:
  - override /filter: letkf

filter:
  cutoff: 400
  inflation: 1.01
repeats: 8
save:
  fields: false
hydra:
  sweeper:
    params:
      N_ens: 50,100
      beta: 0.001,0.004
