# @package _global_
# Section 6.2.3: at r = d the filters agree. Lorenz II, for the sake of time
K: 5
r: 240
cycles: 50
save:
  fields: false
hydra:
  sweeper:
    params:
      filter: ekf,reduced_ekf,rokf
