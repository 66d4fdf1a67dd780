# Variational Kalman filter with the low-rank covariance of conjugate gradients
_target_: daenkit.filters.cg_vkf.CGVKF
