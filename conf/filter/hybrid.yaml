# Localised EnKF whose covariance is mixed with a static one, as 3D-Var's
_target_: daenkit.Hybrid
