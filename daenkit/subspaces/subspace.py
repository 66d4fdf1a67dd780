"""The interface of a subspace, and the basis that it yields."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.cache import Arrays, cached
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.machine import require_memory
from daenkit.base.settings import Component, setting
from daenkit.models.model import Model
from daenkit.models.state_files import read_states
from daenkit.subspaces.snapshots import FreeRun


@dataclass(frozen=True, eq=False)
class Basis:
    """The leading eigenvectors of a state covariance."""

    vectors: Matrix
    """Orthonormal rows (rank, state): the transpose of the paper's P."""
    eigenvalues: Vector
    """In falling order. There may be more of them than vectors."""
    total_variance: float
    """The covariance's trace."""
    mean: Vector
    """The offset mu of the fixed centering."""
    parameters: dict[str, Array] = field(default_factory=dict)
    """What was fitted. Results store each as `subspace_<name>`."""

    @property
    def rank(self) -> int:
        return len(self.vectors)

    def truncated(self, rank: int) -> "Basis":
        vectors = self.vectors if rank == self.rank else self.vectors[:rank].copy()
        return Basis(vectors, self.eigenvalues, self.total_variance, self.mean, self.parameters)


class Subspace(Component, ABC):
    """A way to find the fixed basis of a reduced filter, before that filter starts."""

    group = "subspace"

    r: int = setting(12, "The subspace's dimension.", at_least=1, shared=True)
    energy: float | None = setting(
        None, "In place of r: the share of the variance to keep.", above=0, at_most=1
    )

    @abstractmethod
    def leading(self, run: FreeRun, count: int) -> Basis:
        """The first `count` modes, or all that exist if those are fewer."""

    def unused(self) -> set[str]:
        return set() if self.energy is None else {"r"}

    def check(self, model: Model) -> None:
        """Raise InputError, without fitting anything, unless this subspace suits `model`."""
        size = model.grid.state_size
        if self.energy is None:
            if self.r > size:
                raise IncompatibleError(
                    f"r={self.r} exceeds the {size} variables of {model}. "
                    f"Choose r between 1 and {size}."
                )
            require_memory(4 * self.r * size, f"r={self.r} on {model}", "Lower r.")

    def batch(self, model: Model, wanted: int) -> int:
        """How many modes to compute when `wanted` are needed. With more, many r share one fit."""
        return wanted

    def basis(self, run: FreeRun) -> Basis:
        """The basis of dimension `r`, or the smallest that holds `energy`."""
        if self.energy is not None:
            return self._basis_by_energy(run, self.energy)
        modes = self.modes(run, self.batch(run.model, self.r))
        if modes.rank < self.r:
            raise IncompatibleError(
                f"r={self.r} exceeds the rank {modes.rank} of {self} on {run.model}. "
                f"Choose r up to {modes.rank}, or another subspace."
            )
        return self._orthonormal(modes.truncated(self.r))

    def shares(self, modes: Basis) -> Vector:
        """The share of the variance in each mode, as `energy` counts it."""
        return modes.eigenvalues[: modes.rank] / modes.total_variance

    def cache_key(self, run: FreeRun) -> list[Any]:
        """All that a fit depends on, which neither `r` nor `energy` is part of."""
        marks = {k: v for k, v in self.fingerprint().items() if k not in ("r", "energy")}
        return [marks, run.fingerprint()]

    def modes(self, run: FreeRun, count: int) -> Basis:
        """`leading`, through the disk cache."""
        key = [*self.cache_key(run), count]
        arrays = dict(cached(self.name, key, lambda: _to_arrays(self.leading(run, count))))
        vectors, eigenvalues, total, mean = map(arrays.pop, _PARTS)
        return Basis(vectors, eigenvalues, float(total), mean, arrays)

    def _basis_by_energy(self, run: FreeRun, energy: float) -> Basis:
        size, count = run.model.grid.state_size, 0
        while True:
            count = self.batch(run.model, min(size, max(16, 2 * count)))
            require_memory(4 * count * size, f"subspace.energy={energy}", "Lower it, or give r.")
            modes = self.modes(run, count)
            shares = np.cumsum(self.shares(modes))
            needed = int(np.searchsorted(shares, energy)) + 1
            if needed <= modes.rank or modes.rank < count or count == size:
                return self._orthonormal(modes.truncated(min(needed, modes.rank)))

    def _orthonormal(self, basis: Basis) -> Basis:
        if not np.allclose(basis.vectors @ basis.vectors.T, np.eye(basis.rank), rtol=0, atol=1e-6):
            raise InputError(
                f"the vectors of {self} are not orthonormal. Have `leading` return orthonormal "
                "rows, such as np.linalg.qr(vectors.T)[0].T."
            )
        return basis


_PARTS = ("vectors", "eigenvalues", "total_variance", "mean")


def _to_arrays(basis: Basis) -> Arrays:
    return {name: np.asarray(getattr(basis, name)) for name in _PARTS} | basis.parameters


def snapshots_setting(default: int) -> Any:
    doc = "How many snapshots to take from the forecast model, or a file (snapshot, state)."
    return setting(default, doc, at_least=2, file=True)


def spacing_setting(default: int | None) -> Any:
    doc = "Cycles between snapshots; null spreads them over the length of the climate's run."
    return setting(default, doc, at_least=1)


class FittedSubspace(Subspace):
    """A subspace estimated from snapshots."""

    snapshots: int | str = snapshots_setting(1200)
    spacing: int | None = spacing_setting(1)
    seed: int = setting(0, "Seed of the snapshots' run.", at_least=0)

    def unused(self) -> set[str]:
        from_file = isinstance(self.snapshots, str)
        return super().unused() | ({"spacing", "seed"} if from_file else set())

    def batch(self, model: Model, wanted: int) -> int:
        size = model.grid.state_size
        return min(size, max((1 << 22) // size, 1 << (wanted - 1).bit_length()))

    def check(self, model: Model) -> None:
        super().check(model)
        if isinstance(self.snapshots, int):
            require_memory(
                4 * self.snapshots * model.grid.state_size,
                f"subspace.snapshots={self.snapshots} on {model}",
                "Take fewer, or choose subspace=laplace.",
            )
        else:
            _stored_snapshots(self.snapshots, model)

    def sample(self, run: FreeRun) -> Matrix:
        """The snapshots (snapshot, state), as a new array."""
        if isinstance(self.snapshots, int):
            spacing = self.spacing or max(1, run.climate_cycles // self.snapshots)
            return run.snapshots(self.snapshots, self.seed, spacing)
        return run.adopted(_stored_snapshots(self.snapshots, run.model))


def _stored_snapshots(source: str, model: Model) -> Matrix:
    states = read_states(source, "subspace.snapshots", model, usual="snapshots")
    if len(states) < 2:
        raise IncompatibleError(f"{source} holds one snapshot. Give two or more.")
    return states
