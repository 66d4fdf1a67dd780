# A stationary Gaussian process, fitted to few snapshots
_target_: daenkit.GP
