"""The heat equation on the unit square (Bardsley et al., section 4.2)."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.kernels import kernel
from daenkit.base.settings import setting
from daenkit.linalg.covariance import Covariance
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.models.variables import Variable

_SOURCE_CENTRE = 2 / 9


class Heat(Model):
    """x <- (I - dt L) x + f, with L the five-point negative Laplacian between walls at zero.

    f = dt alpha exp(-((u - 2/9)^2 + (v - 2/9)^2) / width^2) at the points u, v = h, ..., S h,
    where h = 1 / (S + 1). The filter's model lacks the source that the truth has.
    """

    name = "heat"
    linear = True
    threaded = True
    default_noise_share = 0.8

    size: int = setting(32, "Grid points along each side, S.", at_least=1)
    dt: float | None = setting(None, "The integrator's step. null takes h^2 / 5.", above=0)  # type: ignore[assignment]
    source: float = setting(0.0, "The source's strength alpha in the filter's model.")
    source_error: float = setting(0.75, "The truth's alpha is source + source_error.")
    source_width: float = setting(0.1, "The source's width, as a share of a side.", above=0)
    signal_to_noise: float = setting(
        50.0, "Mean square of the first state over sigma_ev^2; likewise for sigma_obs.", above=0
    )
    noise_share: float = setting(
        0.5, "Each step adds noise of this many sigma_ev to the truth.", at_least=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "dt", self._step)
        limit = self.spacing**2 / 4
        if self._step > limit:
            raise IncompatibleError(
                f"model.dt={self.dt:g} is unstable with model.size={self.size}. "
                f"Choose model.dt below {limit:.3g}, or null for a step that follows the size."
            )

    @property
    def spacing(self) -> float:
        return 1 / (self.size + 1)

    @cached_property
    def grid(self) -> Grid:
        return Grid((self.size, self.size), (False, False))

    @property
    def _usual_variables(self) -> list[Variable]:
        return [Variable("temperature")]

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        return self._diffuse(states, self.source, steps)

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        return self.advance(state[None], time, steps)[0], self._diffuse(directions, 0.0, steps)

    def initial_state(self, rng: Generator) -> Vector:
        return self._first_state()

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        """Eq. 17: x <- M x + f + N(0, (0.5 sigma_ev)^2 I)."""
        deviation = self.noise_share * math.sqrt(self._evolution_variance)
        for _ in range(steps):
            state = self.advance(state[None], time, 1)[0] + rng.normal(0, deviation, len(state))
        return state

    def nature(self, rng: Generator) -> "Heat":
        return dataclasses.replace(self, source=self.source + self.source_error, source_error=0.0)

    def model_error(self, beta: float | None, steps: int) -> Covariance:
        """sigma_ev^2 I for each step, unless `beta` is given."""
        own = steps * self._evolution_variance
        return super().model_error(own if beta is None else beta, steps)

    def default_sigma(self, operator: Callable[[Vector], Vector]) -> float:
        """sigma_obs, with |K x_0|^2 / (m sigma_obs^2) = signal_to_noise for m observations."""
        signal = operator(self._first_state())
        return math.sqrt(signal @ signal / (max(len(signal), 1) * self.signal_to_noise))

    @property
    def climate_cycles(self) -> int:
        return 0

    @property
    def _step(self) -> float:
        return self.dt or self.spacing**2 / 5

    @cached_property
    def _evolution_variance(self) -> float:
        """sigma_ev^2, with |x_0|^2 / (S^2 sigma_ev^2) = signal_to_noise."""
        return float(np.mean(self._first_state() ** 2)) / self.signal_to_noise

    def _first_state(self) -> Vector:
        """Eq. 19: exp(-(u - 1/2)^2 - (v - 1/2)^2)."""
        profile = self._bell(0.5, 1.0)
        return np.outer(profile, profile).ravel()

    def _bell(self, centre: float, width: float) -> Vector:
        return np.exp(-(((self.spacing * np.arange(1, self.size + 1) - centre) / width) ** 2))

    @cached_property
    def _source_profile(self) -> Vector:
        return self._bell(_SOURCE_CENTRE, self.source_width)

    def _diffuse(self, states: Matrix, alpha: float, steps: int) -> Matrix:
        states = np.ascontiguousarray(states, dtype=float)
        advanced = np.empty_like(states)
        rate = self._step / self.spacing**2
        diffuse(states, advanced, rate, self._step * alpha, self._source_profile, steps)
        return advanced


@kernel
def diffuse(
    states: Matrix, advanced: Matrix, rate: float, strength: float, profile: Vector, steps: int
) -> None:
    """Fill `advanced` with `states` after `steps` explicit steps; `rate` is dt / h^2.

    The source adds strength profile[i] profile[j] at each step.
    """
    S = len(profile)
    walled = np.zeros((S + 2, S + 2))
    for member in range(len(states)):
        state, result = states[member], advanced[member]
        for k in range(S * S):
            result[k] = state[k]
        for _ in range(steps):
            for i in range(S):
                row, inside = result[i * S :], walled[i + 1]
                for j in range(S):
                    inside[j + 1] = row[j]
            for i in range(S):
                row, heat = result[i * S :], strength * profile[i]
                above, level, below = walled[i], walled[i + 1], walled[i + 2]
                for j in range(S):
                    around = above[j + 1] + below[j + 1] + level[j] + level[j + 2]
                    row[j] = level[j + 1] + rate * (around - 4 * level[j + 1]) + heat * profile[j]
