# Extended Kalman filter with a full covariance
_target_: daenkit.EKF
