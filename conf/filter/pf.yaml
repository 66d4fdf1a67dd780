# Particle filter, for small states with many particles
_target_: daenkit.ParticleFilter
