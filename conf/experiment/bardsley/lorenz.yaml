# @package _global_
# Figures 1 and 2 of Bardsley et al.: error and forecast skill of six filters on Lorenz 96
defaults:
  - override /model: lorenz96

repeats: 20  # published
burn_in: 63  # published: scores and launches start at the 64th analysis
cycles: 440  # the last of the 85 launches, at the 400th analysis, is verified to its end
skill:
  horizon: 40  # published: 80 model steps, or 10 days
  every: 4  # published
save:
  fields: false
hydra:
  sweeper:
    params:
      filter: ekf,cg_vkf,control_enkf,enkf,cg_enkf,lbfgs_enkf
      N_ens: 10,15,20,40
