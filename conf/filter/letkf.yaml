# Local ensemble transform Kalman filter: one analysis for each grid column
_target_: daenkit.LETKF
