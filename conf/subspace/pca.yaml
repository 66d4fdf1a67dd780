# Principal components of many snapshots
_target_: daenkit.PCA
