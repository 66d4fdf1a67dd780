# Ensemble Kalman filter in a fixed subspace (Solonen et al.)
_target_: daenkit.ReducedEnKF
