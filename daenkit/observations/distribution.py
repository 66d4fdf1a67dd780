"""The distribution of an observation error over its standard deviation."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Generator, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import late_value
from daenkit.linalg.covariance import Covariance, Diagonal

if TYPE_CHECKING:
    from daenkit.observations.network import Network


class Distribution(NamedTuple):
    """Each has the mean 0 and the variance 1."""

    name: str
    degrees: float

    @classmethod
    def of(cls, network: "Network") -> "Distribution":
        return cls(late_value(network, "distribution"), late_value(network, "degrees"))

    @property
    def is_gaussian(self) -> bool:
        return self.name == "gaussian"

    def log_density(self, z: Array) -> Array:
        """Up to a constant: -z^2 / 2, -sqrt(2) |z|, or -(n + 1) / 2 ln(1 + z^2 / (n - 2))."""
        if self.is_gaussian:
            return -0.5 * z * z
        if self.name == "laplace":
            return -math.sqrt(2) * np.abs(z)
        return -0.5 * (self.degrees + 1) * np.log1p(z * z / (self.degrees - 2))

    @property
    def log_constant(self) -> float:
        """What `log_density` lacks of a density."""
        if self.is_gaussian:
            return -0.5 * math.log(2 * math.pi)
        if self.name == "laplace":
            return -0.5 * math.log(2)
        n = self.degrees
        return math.lgamma((n + 1) / 2) - math.lgamma(n / 2) - 0.5 * math.log(math.pi * (n - 2))

    def draw(self, error: Covariance, rng: Generator) -> Vector:
        """Errors that have the covariance `error`."""
        if self.is_gaussian:
            return error.sample(rng, 1)[0]
        deviations, n = np.sqrt(error.diagonal), self.degrees
        if self.name == "laplace":
            return deviations * rng.laplace(0.0, math.sqrt(0.5), error.size)
        return deviations * math.sqrt((n - 2) / n) * rng.standard_t(n, error.size)

    def check(self, network: "Network", error: Covariance | None = None) -> None:
        """Refuse correlated errors, whether the keys of `network` show them or its `error`."""
        if self.is_gaussian:
            return
        if network.has_correlated_errors or not isinstance(error, Diagonal | None):
            raise IncompatibleError(
                f"obs.distribution={self.name} is for independent errors, and those of {network} "
                "have a covariance, which fixes no joint distribution of that kind. Give obs.sigma "
                "without obs.correlation_length or obs.covariance, or obs.distribution=gaussian."
            )
