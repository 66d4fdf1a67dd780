"""The prior of the EnKF-N, which allows for the sampling error of few members.

Bocquet, Raanes and Hannart. For a state that is the mean plus w times the anomalies, its cost is
(N - 1) c ln(e + |w|^2) / 2, in place of the Gaussian (N - 1) |w|^2 / 2.
"""

from typing import Any

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.base.settings import setting


def finite_size_setting(default: float | None, late: bool = False) -> Any:
    doc = "Allow for few members as the EnKF-N does. A larger value trusts them more."
    return setting(default, doc, above=0, late=late)


def coefficients(eigenvalues: Vector, N: int, certainty: float) -> tuple[float, float]:
    """e and c, from the eigenvalues of Y Y' for the `whitened` Y. Zeros may be left out.

    The factor m moves the prior's mode to no inflation where the data say little.
    """
    kept = (np.sum(1 / (1 + eigenvalues)) + N - len(eigenvalues)) / N
    m = (1 - 1 / N**2) ** (kept / 2)
    return certainty * (N + 1) / (N * m), certainty * m * N / (N - 1)
