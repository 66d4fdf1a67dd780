# The mean and variance of a free run: no forecast and no data
_target_: daenkit.Climatology
