# Deterministic ensemble Kalman filter: half the gain for the anomalies
_target_: daenkit.DEnKF
