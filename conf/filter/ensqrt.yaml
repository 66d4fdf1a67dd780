# Evensen's square-root ensemble filter, with a choice of inversion
_target_: daenkit.EnSqrt
