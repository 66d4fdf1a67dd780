# Exact Kalman filter, low rank plus diagonal, for a model of few modes such as lim
_target_: daenkit.ModalKF
