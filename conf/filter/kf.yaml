# Kalman filter with a full covariance, for linear problems
_target_: daenkit.KF
