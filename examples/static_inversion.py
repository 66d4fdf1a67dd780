"""Deblur a smooth signal of 200 points by solving for 20 numbers."""

import numpy as np

import daenkit as dk

rng = np.random.default_rng(0)
gaps = np.subtract.outer(np.linspace(0, 1, 200), np.linspace(0, 1, 200))
prior = dk.Gaussian(np.zeros(200), dk.Dense(np.exp(-((gaps / 0.1) ** 2))))
blur = np.exp(-((gaps[::5] / 0.03) ** 2)) / 10
error = dk.Diagonal(np.full(40, 0.05**2))

truth = prior.covariance.sample(rng, 1)[0]
values = blur @ truth + error.sample(rng, 1)[0]
posterior = dk.static_inversion(blur, values, error, prior, r=20).state

print(f"error {np.sqrt(np.mean((posterior.mean - truth) ** 2)):.3f}")
print(f"spread {np.sqrt(posterior.variance.mean()):.3f}")
