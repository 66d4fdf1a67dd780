"""What a filter may know of an experiment. The truth is no part of it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daenkit.assimilation.belief import Belief, Gaussian
from daenkit.assimilation.earlier import Ending
from daenkit.assimilation.land import at_sea
from daenkit.assimilation.model_error import ModelError
from daenkit.assimilation.particles import weights_of
from daenkit.assimilation.prior import Prior
from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import InputError
from daenkit.base.kernels import work_clock
from daenkit.base.settings import late_value
from daenkit.base.threads import Threads
from daenkit.linalg.covariance import Covariance
from daenkit.models.grid import Grid
from daenkit.models.model import Model, extra_runs, variables_of
from daenkit.observations.network import Network
from daenkit.observations.observation import Observation
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis, Subspace

T = TypeVar("T")

_THREADED_WORK = 200_000
"""Variables times steps in a batch, from which a second thread pays for its hand-over."""
_SMALL_ERRORS = 4000
"""Variables in all the Q that are kept for gaps of other lengths."""
_PIECES = 8
"""Pieces of a batch for each thread, so that one that starts late holds nothing up."""


class Window(NamedTuple):
    """The stretch of time that one forecast covers."""

    time: float
    steps: int


@dataclass(eq=False)
class Problem:
    """One repeat, as its filter sees it. Nothing is computed until it is asked for."""

    model: Model
    obs: Network
    prior: Prior
    subspace: Subspace | None
    rng: Generator
    threads: int = 1
    model_runs: int = 0
    model_seconds: float = 0.0
    _errors: dict[tuple[float | None, int], Covariance] = field(default_factory=dict)
    errors: ModelError = field(default=ModelError(), kw_only=True)
    inverts_model_error: bool = field(default=False, kw_only=True)
    ending: Ending | None = field(default=None, init=False)
    """That of the run from which this one goes on."""
    resumes: bool = field(default=False, init=False)
    """Whether the filter can take the belief of `ending` as it is."""
    clips: int = field(default=0, init=False)
    """How many numbers of this cycle's beliefs were moved onto a bound."""
    inflation_factor: float | None = field(default=None, init=False)
    """How far adaptive inflation has come. Like `rng`, it is kept in checkpoints."""
    overflow: tuple[Vector, Vector] | None = field(default=None, init=False)
    """The first state of this cycle that the model did not keep finite, before and after."""
    training_runs: int = field(default=0, init=False)
    """The model runs that the filter's `start` learns from, even if their fit was cached."""
    spared_seconds: float = field(default=0.0, init=False)
    """What the truth's run took in an earlier job. It counts here too, so that costs compare."""
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, kept for this repeat. No checkpoint holds it, so no cycle may affect it."""
        if key not in self._memo:
            self._memo[key] = compute()
        return self._memo[key]

    @cached_property
    def grid(self) -> Grid:
        """The grid of the state that the filter estimates."""
        return self.model.grid

    @cached_property
    def free_run(self) -> FreeRun:
        """The source of snapshots and the climate."""
        return FreeRun(self.model, self.obs.interval)

    @cached_property
    def initial(self) -> Gaussian:
        """The prior at time 0."""
        prior, land = self._start, self.grid.land
        if land is None and prior.members is None:
            return prior
        return Gaussian(prior.mean, at_sea(prior.covariance, land, self.inverts_model_error))

    @property
    def first_members(self) -> Matrix | None:
        """Those that the user or an earlier run gave. They may lack the parameters."""
        return self._start.members if self.starts_from_a_sample else None

    @property
    def first_weights(self) -> Vector | None:
        """Those of `first_members`, unless they count equally."""
        return weights_of(self.ending.belief) if self.ending else None

    @property
    def starts_from_a_sample(self) -> bool:
        """Whether `initial` comes from members or an earlier run, and so may have no inverse."""
        return bool(self.ending or late_value(self.prior, "ensemble"))

    @cached_property
    def _start(self) -> Gaussian:
        if self.ending:
            return self.ending.restated(self.grid.state_size)
        return self.prior.belief(self.free_run)

    @cached_property
    def state_basis(self) -> Basis:
        if self.subspace is None:
            raise InputError("this filter has no subspace. Set uses_subspace = True in its class.")
        return self.subspace.basis(self.state_run)

    @cached_property
    def basis(self) -> Basis:
        """The fixed basis in which a reduced filter works."""
        return self.state_basis

    def model_error(self, beta: float | None, steps: int) -> Covariance:
        """Q for a forecast of `steps` steps."""
        if (beta, steps) not in self._errors:
            if len(self._errors) * self.grid.state_size > _SMALL_ERRORS:
                self._errors.clear()
            Q = self._model_error(beta, steps)
            self._errors[beta, steps] = at_sea(Q, self.grid.land, self.inverts_model_error)
        return self._errors[beta, steps]

    def _model_error(self, beta: float | None, steps: int) -> Covariance:
        return self.errors.over(self.state_run, beta, steps)

    # A ScaledProblem gives the following their meaning. Here the filter has the user's units.

    @property
    def plain(self) -> "Problem":
        """This problem in the user's units."""
        return self

    @property
    def given_model(self) -> Model:
        """The model of `plain`, at no cost."""
        return self.model

    @property
    def given_network(self) -> Network:
        return self.obs

    @property
    def parameter_count(self) -> int:
        """How many of the state's last numbers are estimated parameters."""
        return 0

    @property
    def placeless_count(self) -> int:
        """How many of its last numbers are parameters, or declared variables off the grid."""
        is_declared = variables_of(self.given_model).declared
        return self.grid.extras if is_declared else self.parameter_count

    @property
    def constant_parameters(self) -> list[str]:
        """The names of the estimated parameters that have no drift."""
        return []

    @property
    def state_run(self) -> FreeRun:
        """`free_run` without those."""
        return self.free_run

    @property
    def scales(self) -> Vector | float:
        """The user's units over the filter's."""
        return 1.0

    def name_of(self, index: int) -> str:
        return f"variable {index}"

    def observed(self, observation: Observation, forecast: Belief) -> Observation:
        """The user's `observation` as the filter gets it."""
        return observation

    def confined(self, belief: Belief) -> Belief:
        """`belief` within the bounds, and with its members' angles round their mean."""
        return belief

    def nearest(self, states: Vector, centre: Vector) -> Vector:
        """`states` with each angle within half a period of `centre`."""
        return states

    def restated(self, belief: Belief) -> Belief:
        """`belief` in the user's units."""
        return belief

    def advance(self, states: Matrix, window: Window) -> Matrix:
        """`Model.advance` over `window`, counted and timed. The result is the caller's own."""
        if self.threads == 1 or states.size * window.steps < _THREADED_WORK:
            started = work_clock()
            advanced = self.model.advance(np.ascontiguousarray(states), *window)
            self.model_runs += len(states)
            self.model_seconds += work_clock() - started
        else:
            parts = self._run(
                lambda rows: self.model.advance(rows, *window), states, window, _PIECES
            )
            advanced = parts[0] if len(parts) == 1 else np.concatenate(parts)
        self._note_overflow(states, advanced)
        return advanced

    def tangent(self, state: Vector, directions: Matrix, window: Window) -> tuple[Vector, Matrix]:
        """`Model.tangent` over `window`. The state and each direction count as one model run."""
        state, work = np.ascontiguousarray(state), self.model.tangent
        earlier = extra_runs(self.model)
        # One piece a thread, as each piece advances the state again.
        parts = self._run(lambda rows: work(state, rows, *window), directions, window, pieces=1)
        self.model_runs += 1 + extra_runs(self.model) - earlier
        self._note_overflow(state[None], parts[0][0][None])
        if len(parts) == 1:
            return parts[0]
        return parts[0][0], np.concatenate([rows for _, rows in parts])

    def adjoint(self, state: Vector, gradients: Matrix, window: Window) -> Matrix:
        """`Model.adjoint` over `window`. Each gradient counts as one model run."""
        state, work = np.ascontiguousarray(state), self.model.adjoint
        parts = self._run(lambda rows: work(state, rows, *window), gradients, window, pieces=1)
        return np.concatenate(parts)

    def _note_overflow(self, states: Matrix, advanced: Matrix) -> None:
        if not (flat := advanced.ravel()).dot(flat) < 1e200 and self.overflow is None:
            row = np.argmax(np.abs(advanced).max(axis=1))
            self.overflow = states[row].copy(), advanced[row].copy()

    def _run(
        self, work: Callable[[Matrix], T], rows: Matrix, window: Window, pieces: int
    ) -> list[T]:
        started = work_clock()
        rows = np.ascontiguousarray(rows)
        threads = min(self.threads, len(rows), 2 * rows.size * window.steps // _THREADED_WORK)
        if threads > 1 and self.model.threaded:
            split = np.array_split(rows, min(threads * pieces, len(rows)))
            parts = self.pool.each(work, split, threads)
        else:
            parts = [work(rows)]
        self.model_runs += len(rows)
        self.model_seconds += work_clock() - started
        return parts

    @cached_property
    def pool(self) -> Threads:
        return Threads(self.threads)
