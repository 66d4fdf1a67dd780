# Ensemble Kalman filter with perturbed observations, a choice of inversion and an optional taper
_target_: daenkit.EnKF
