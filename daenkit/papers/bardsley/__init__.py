"""Bardsley et al.: ensembles from the conjugate gradient sampler."""
