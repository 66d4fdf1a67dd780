# Optimal interpolation: the data against the climate's mean and covariance, with no forecast
_target_: daenkit.OptimalInterpolation
