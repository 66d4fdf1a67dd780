# @package _global_
# Most filters at two ensemble sizes and five values of beta; Lorenz II by default
repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      filter: reduced_enkf,enkf,ensqrt,etkf,denkf,letkf,eakf,spectral_enkf,cg_enkf,lbfgs_enkf,poenkf,coffee,reduced_ekf,reduced_ukf,rokf,rrsqrt,cg_vkf,var3d,climatology
      N_ens: 5,20
      beta: 0.001,0.003,0.01,0.03,0.1
