# @package _global_
# Figure 10: the full EKF on the QG model. One twin, as it takes minutes
defaults:
  - override /model: qg
  - override /filter: ekf

save:
  fields: false
