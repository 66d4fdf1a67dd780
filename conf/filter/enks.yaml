# Ensemble Kalman smoother: the ETKF's weights also mix earlier states
_target_: daenkit.EnKS
