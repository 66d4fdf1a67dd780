"""A ready basis, from a user's file or from an earlier result."""

from functools import partial

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import setting
from daenkit.inputs.arrays import read_wanted
from daenkit.inputs.containers import open_container
from daenkit.inputs.file_cache import read_once
from daenkit.models.model import Model, variables_of
from daenkit.models.state_files import on_grid, read_state
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis, Subspace

_BESIDE = ("subspace_mean", "subspace_eigenvalues", "subspace_total_variance")
_ORTHONORMAL = 1e-10
_INDEPENDENT = 1e-6
"""The least share of a column that must be new: less is the rounding of six printed digits."""


class FileSubspace(Subspace):
    """The first `r` columns of an array (state, rank), orthonormalised in their order.

    Variables beside it that are named as in a result give the eigenvalues and the mean.
    """

    name = "file"

    path: str | None = setting(
        None, "An array (state, rank), or the result of a run with a subspace.", file=True
    )
    mean: float | str | None = setting(
        None,
        "The offset of filter.centering=fixed: a number or a file. null takes the variable "
        "subspace_mean of subspace.path, or else 0.",
        file=True,
    )

    def check(self, model: Model) -> None:
        stored = self._stored(model)
        self._mean(model)
        if self.energy is None and self.r > stored.rank:
            raise IncompatibleError(
                f"r={self.r} exceeds the {stored.rank} independent leading columns of {self.path}. "
                f"Choose r up to {stored.rank}."
            )
        if self.energy is not None:
            share = stored.eigenvalues[: stored.rank].sum() / stored.total_variance
            if not share >= self.energy * (1 - _ORTHONORMAL):
                held = "no eigenvalues" if np.isnan(share) else f"{share:.4g} of the variance"
                raise IncompatibleError(
                    f"subspace.energy={self.energy} cannot be met: {self.path} holds {held}. "
                    "Give r instead."
                )
        super().check(model)

    def leading(self, run: FreeRun, count: int) -> Basis:
        stored = self._stored(run.model)
        vectors, mean = stored.vectors[:count].copy(), self._mean(run.model)
        if run.scales is not None:
            vectors, mean = _orthonormal_rows((vectors / run.scales).T), mean / run.scales
        return Basis(vectors, stored.eigenvalues, stored.total_variance, mean)

    def modes(self, run: FreeRun, count: int) -> Basis:
        """Nothing is fitted, so the disk cache would only hold a copy of the file."""
        return self.leading(run, count)

    @property
    def _source(self) -> str:
        if self.path is None:
            raise InputError("subspace=file needs a file. Give subspace.path=basis.npy.")
        return self.path

    def _mean(self, model: Model) -> Vector:
        grid = model.grid
        if isinstance(self.mean, str):
            return read_state(self.mean, "subspace.mean", model)
        if self.mean is None:
            return self._stored(model).mean.copy()
        return np.full(grid.state_size, self.mean)

    def _stored(self, model: Model) -> Basis:
        purpose = "basis", model.grid, variables_of(model).entries
        return read_once(self._source, "subspace.path", purpose, partial(_read, model))


def _read(model: Model, path: str, part: str) -> Basis:
    """Eigenvalues that the file does not give are NaN."""
    size = model.grid.state_size
    beside: dict[str, Array] = {}
    with open_container(path, part) as container:
        if container and part in ("", "basis"):
            stored = container.variables
            if container.is_result and "basis" not in stored:
                raise InputError(
                    f"{path} holds no basis. Give the result of a filter with a subspace, "
                    "made with save.fields=true."
                )
            beside = {name: stored[name].numbers() for name in _BESIDE if name in stored}
    source = f"{path}:{part}" if part else path
    columns = on_grid(model, (0, None), lambda w: read_wanted(source, "subspace.path", w, "basis"))
    vectors = _orthonormal_rows(columns)
    if not len(vectors):
        raise InputError(f"the first column of {path} is zero. Delete it.")
    mean = np.zeros(size)
    if "subspace_mean" in beside:
        mean = read_state(f"{path}:subspace_mean", "subspace.path", model)
    eigenvalues = beside.get("subspace_eigenvalues", np.full(len(vectors), np.nan)).ravel()
    total = np.sum(beside.get("subspace_total_variance", eigenvalues))
    return Basis(vectors, eigenvalues, float(total), mean)


def _orthonormal_rows(columns: Matrix) -> Matrix:
    """Gram-Schmidt by QR, up to the first column that depends on those before it.

    Columns that are orthonormal already keep their bits.
    """
    columns = columns[:, : len(columns)]
    if np.abs(columns.T @ columns - np.eye(columns.shape[1])).max() < _ORTHONORMAL:
        return np.ascontiguousarray(columns.T)
    Q, R = np.linalg.qr(columns)
    is_new = np.abs(R.diagonal()) > _INDEPENDENT * np.linalg.norm(columns, axis=0)
    return np.ascontiguousarray((Q * np.sign(R.diagonal())).T[np.logical_and.accumulate(is_new)])
