# Ensemble transform Kalman filter, with the symmetric square root
_target_: daenkit.ETKF
