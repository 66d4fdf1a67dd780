# No assimilation: one model run from the prior's mean
_target_: daenkit.Free
