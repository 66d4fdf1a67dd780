"""Tapers for localisation."""

import numpy as np

from daenkit.base.arrays import Array


def gaspari_cohn(distance: Array, cutoff: float) -> Array:
    """The fifth-order piecewise rational taper: 1 at distance 0, and 0 from `cutoff` on."""
    z = np.minimum(2 * np.abs(distance) / cutoff, 2.0)
    near = 1 + z**2 * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    # The outer branch in factored form, which is exactly zero at z = 2 and never negative.
    far = (2 - z) ** 4 * (z**2 + 2 * z - 1 / 2) / (12 * np.maximum(z, 1.0))
    return np.where(z <= 1, near, far)
