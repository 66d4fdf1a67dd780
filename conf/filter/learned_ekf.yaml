# EKF in a subspace with a learned propagator: one model run a cycle, and no tuning
_target_: daenkit.LearnedEKF
