# Serial ensemble adjustment Kalman filter, with an optional taper
_target_: daenkit.EAKF
