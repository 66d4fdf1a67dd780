# 3D-Var: a static background covariance, a multiple of the climate's
_target_: daenkit.Var3D
