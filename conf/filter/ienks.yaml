# Iterative ensemble Kalman smoother, for strongly nonlinear windows
_target_: daenkit.IEnKS
