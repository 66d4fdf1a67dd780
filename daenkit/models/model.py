"""The interface of a model."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import Component, is_builtin, setting
from daenkit.linalg.covariance import Covariance, ScaledIdentity
from daenkit.models.grid import Grid
from daenkit.models.tangent import Differences
from daenkit.models.user_model import common_draws, guard_methods, seed_from, seeded_globals


class Model(Component, ABC):
    """The filter's model. `nature` gives the version that makes the truth.

    No method changes its arguments. Arrays passed in are C-contiguous float64.
    """

    group = "model"
    linear: ClassVar[bool] = False
    """Whether `advance` is affine, as the Kalman filter proper requires."""
    threaded: ClassVar[bool] = False
    """Whether threads may share a batch: rows do not interact, and the work releases the GIL."""
    default_noise_share: ClassVar[float] = 1.0
    """Under `obs.sigma=null`, the data's errors over the `default_sigma` that filters assume."""

    dt: float = setting(1.0, "The integrator's step.", above=0)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if not is_builtin(cls):
            is_new = "advance" in vars(cls) or (_is_own(cls.advance) and not _is_own(cls.tangent))
            if is_new and "tangent" not in vars(cls):
                # An inherited tangent would belong to the parent's dynamics.
                cls.tangent = Model.tangent  # type: ignore[method-assign]
            guard_methods(cls)

    def check(self) -> None:
        """Raise InputError unless the model can run. Called before any work."""
        return

    @property
    @abstractmethod
    def grid(self) -> Grid: ...

    @abstractmethod
    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        """The states (member, state) at `time`, advanced by `steps` steps of `dt`."""

    @abstractmethod
    def initial_state(self, rng: Generator) -> Vector:
        """A typical state: spun up onto the attractor, if there is one."""

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        """`state` advanced, and each row of `directions` times the Jacobian of that advance.

        This default takes finite differences, at one model run a direction, or at two if the model
        has less than double precision.
        """
        differences = self._differences
        with common_draws(seed_from(time, state)):
            return differences(lambda rows: self.advance(rows, time, steps), state, directions)

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        """One trajectory, for the truth or snapshots, with the model's own noise if it has any."""
        return self.advance(state[None], time, steps)[0]

    def nature(self, rng: Generator) -> "Model":
        """The model that makes one twin's truth."""
        return self

    def changed(self, **settings: Any) -> "Model":
        """This model with other settings."""
        return dataclasses.replace(self, **settings)

    def model_error(self, beta: float | None, steps: int) -> Covariance:
        """The covariance Q that filters assume for a cycle of `steps` steps."""
        if beta is None:
            raise IncompatibleError(f"{self} has no model error of its own. Give beta a number.")
        return ScaledIdentity.of(beta, self.grid.state_size)

    def default_sigma(self, operator: Callable[[Vector], Vector]) -> float:
        """The observation error's standard deviation under `obs.sigma=null`."""
        raise IncompatibleError(f"{self} has no observation error of its own. Set obs.sigma.")

    @property
    def climate_cycles(self) -> int:
        """The length of the free run that gives the climate. 0 marks a transient model."""
        return 1200

    @property
    def default_cutoff(self) -> float:
        """A workable cutoff, in grid points, for filters that always localise."""
        return max(self.grid.shape) / 4

    @property
    def default_indices(self) -> list[int] | None:
        """The variables that `obs=indices` observes when it is given none."""
        return None

    @property
    def _takes_batches(self) -> bool:
        return True

    @cached_property
    def _differences(self) -> Differences:
        with seeded_globals(0, restart=True):
            start = self._trial_state()
        with common_draws(0):
            return Differences(start, lambda rows: self.advance(rows, 0.0, 1), str(self))

    def _trial_state(self) -> Vector:
        return self.initial_state(np.random.default_rng(0))


def extra_runs(model: Model) -> int:
    """The runs that finite differences have taken so far, beyond one for each direction."""
    differences = vars(model).get("_differences")
    return differences.extra_runs if differences else 0


def _is_own(method: Callable[..., Any]) -> bool:
    """Whether a user wrote it."""
    return not str(getattr(method, "__module__", "")).startswith("daenkit.")
