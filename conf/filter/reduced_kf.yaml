# Kalman filter in a fixed subspace, for linear problems (Solonen et al.)
_target_: daenkit.ReducedKF
