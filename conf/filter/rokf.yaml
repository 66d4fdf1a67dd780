# Reduced-order Kalman filter: projects the covariance instead of the precision
_target_: daenkit.ROKF
