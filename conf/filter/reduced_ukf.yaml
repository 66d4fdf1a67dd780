# Unscented Kalman filter in a fixed subspace: 2r + 1 sigma points (Solonen et al.)
_target_: daenkit.ReducedUKF
