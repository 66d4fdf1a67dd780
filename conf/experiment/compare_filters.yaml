# @package _global_
# Most filters at three ensemble sizes and four values of beta; Lorenz II by default
repeats: 5
save:
  fields: false
hydra:
  sweeper:
    params:
      filter: reduced_enkf,enkf,ensqrt,etkf,denkf,letkf,eakf,spectral_enkf,cg_enkf,lbfgs_enkf,poenkf,coffee,reduced_ekf,reduced_ukf,rokf,rrsqrt,cg_vkf,var3d,climatology
      N_ens: 5,20,50
      beta: 0.01,0.03,0.1,0.3
