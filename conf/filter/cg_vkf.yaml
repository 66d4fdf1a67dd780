# Variational Kalman filter with the low-rank covariance of conjugate gradients
_target_: daenkit.CGVKF
