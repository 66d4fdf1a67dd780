# Reduced-rank square root filter: the r leading modes of the covariance (Heemink et al.)
_target_: daenkit.RRSQRT
