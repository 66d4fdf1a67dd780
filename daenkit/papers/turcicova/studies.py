"""Figure 1 of Turčičová et al.: four estimates of a known covariance from small samples."""

import numpy as np

from daenkit.base.cache import Arrays
from daenkit.base.streams import Purpose, stream
from daenkit.linalg.spectral import LaplaceModes, Spectral
from daenkit.linalg.spectral_fit import Decay, least_squares, likelihood

ESTIMATES = ("sample covariance", "spectral diagonal", "least squares", "maximum likelihood")
TRUE_DECAY = Decay(np.log(30.0), 0.002)


def estimation_errors(quick: bool) -> Arrays:
    """Frobenius errors (size, draw, estimate) on a 10 x 10 grid, with the mean known to be zero."""
    sizes = np.array([5, 10, 20] if quick else [5, 7, 10, 15, 20, 30, 50])
    modes, rng = LaplaceModes((10, 10), (False, False)), stream(0, Purpose.SNAPSHOTS)
    features = modes.eigenvalues
    exact = TRUE_DECAY.variances(features)
    truth = Spectral.of(modes, exact)
    C = truth.dense()
    errors = np.empty((len(sizes), 50 if quick else 200, len(ESTIMATES)))
    for size, draws in zip(sizes, errors, strict=True):
        for row in draws:
            factor = truth.sample(rng, size) / np.sqrt(size)
            diagonal = Spectral.estimate(modes, factor).variances[0]
            fits = [
                fit(diagonal, features).variances(features) for fit in (least_squares, likelihood)
            ]
            gaps = [factor.T @ factor - C, diagonal - exact, *(fitted - exact for fitted in fits)]
            row[:] = [np.linalg.norm(gap) for gap in gaps]
    return {"sizes": sizes, "errors": errors, "variances": exact}
