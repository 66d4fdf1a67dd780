# EnKF whose covariance is about the advanced mean, as in Algorithm 2 of Bardsley et al.
_target_: daenkit.ControlEnKF
