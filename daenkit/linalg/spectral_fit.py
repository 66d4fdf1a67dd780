"""Two-parameter fits to the variances of the Laplacian's modes (Turčičová et al., section 4).

Both families are d_k = c exp(-alpha f_k). The exponential one has f = lambda^p, and the power law
c (-Δ)^-alpha has f = log lambda.
"""

from typing import Literal, NamedTuple

import numpy as np

from daenkit.base.arrays import Vector

Family = Literal["exponential", "power"]
Method = Literal["least_squares", "likelihood"]


class Decay(NamedTuple):
    log_c: float
    alpha: float

    def variances(self, features: Vector) -> Vector:
        return np.exp(self.log_c - self.alpha * features)


def features_of(eigenvalues: Vector, family: Family, p: float = 1.0) -> Vector:
    """f_k. A power law would give a constant mode infinite variance, so it gets the next one's."""
    if family == "exponential":
        return eigenvalues**p
    positive = eigenvalues[eigenvalues > 0]
    return np.log(np.maximum(eigenvalues, positive.min() if len(positive) else 1.0))


def fit_decay(variances: Vector, features: Vector, method: Method) -> Decay:
    return {"least_squares": least_squares, "likelihood": likelihood}[method](variances, features)


def least_squares(variances: Vector, features: Vector, weights: Vector | None = None) -> Decay:
    """Minimise the sum of w_k^2 (log c - alpha f_k - log d_k)^2 (eq. 2), over the d_k above 0.

    Averaging logarithms makes c too low for small samples.
    """
    usable = variances > 0
    if not usable.any():
        return Decay(-np.inf, 0.0)
    f, log_d = features[usable], np.log(variances[usable])
    w = np.ones(len(f)) if weights is None else weights[usable] ** 2
    f_mean, log_mean = np.average(f, weights=w), np.average(log_d, weights=w)
    spread = w @ (f - f_mean) ** 2
    alpha = -(w @ ((f - f_mean) * (log_d - log_mean))) / spread if np.ptp(f) else 0.0
    return Decay(float(log_mean + alpha * f_mean), float(alpha))


def likelihood(variances: Vector, features: Vector) -> Decay:
    """Solve the likelihood equations 4 and 5, in shifted exponentials so that nothing overflows:

    sum of exp(alpha f_k) d_k (f_k - mean f) = 0,   c = mean of exp(alpha f_k) d_k
    """
    from scipy.optimize import brentq

    usable = variances > 0
    centred, log_d = (features - features.mean())[usable], np.log(variances[usable])
    if not usable.any() or centred.min() >= 0 or centred.max() <= 0:
        # Equation 5 has no root: nothing tells how the variance decays.
        return Decay(float(np.log(variances.mean())) if usable.any() else -np.inf, 0.0)

    def terms(alpha: float) -> tuple[Vector, float]:
        exponents = alpha * centred + log_d
        return np.exp(exponents - exponents.max()), exponents.max()

    def balance(alpha: float) -> float:
        return float(terms(alpha)[0] @ centred)

    reach = 1 / np.ptp(centred)
    while balance(-reach) > 0 or balance(reach) < 0:
        reach *= 4
    alpha = brentq(balance, -reach, reach, xtol=1e-14 * reach)
    shifted, shift = terms(alpha)
    log_c = np.log(shifted.sum() / len(features)) + shift + alpha * features.mean()
    return Decay(float(log_c), alpha)
