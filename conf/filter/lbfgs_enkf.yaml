# Variational ensemble filter whose members come from the LBFGS inverse Hessian
_target_: daenkit.LBFGSEnKF
