# Variational ensemble filter whose members come from the conjugate gradient sampler
_target_: daenkit.CGEnKF
