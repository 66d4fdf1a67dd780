# Ensemble Kalman filter with perturbed observations and an optional taper
_target_: daenkit.filters.enkf.EnKF
