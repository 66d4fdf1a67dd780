# @package _global_
# Figure 7: the reduced EnKF on Lorenz II
repeats: 8
save:
  fields: false
hydra:
  sweeper:
    params:
      r: 4,8,12,30
      N_ens: 5,10,20,50,100
      beta: 0.01,0.03,0.1,0.3
