# 4D-Var: a static background covariance, fitted over a sliding window
_target_: daenkit.Var4D
