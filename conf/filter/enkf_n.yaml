# Finite-size EnKF: an ETKF that finds its own inflation in each cycle
_target_: daenkit.EnKFN
