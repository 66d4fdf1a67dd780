# The variables in obs.indices, counted from 0
_target_: daenkit.IndexNetwork
