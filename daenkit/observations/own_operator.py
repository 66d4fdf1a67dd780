"""The user's own H or h(x), with a place for each of its rows."""

import contextlib
import logging
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.errors import IncompatibleError, InputError, ShapeError
from daenkit.base.files import split_source
from daenkit.base.settings import Component, late_value
from daenkit.base.user_code import load_function
from daenkit.inputs.arrays import read_array
from daenkit.inputs.file_cache import read_once
from daenkit.linalg.differences import jacobian
from daenkit.models.batches import checked_batch
from daenkit.models.custom_probe import attempt
from daenkit.models.grid import Grid
from daenkit.models.model import Model, variables_of
from daenkit.models.state_files import read_state, read_states
from daenkit.models.user_model import checked, seeded_globals
from daenkit.observations.operators import Operator, WeightedSums

log = logging.getLogger(__name__)

_MOST_PROBED = 5e7
"""Entries of a function's Jacobian, up to which its rows' places are found from it."""


class Placed(NamedTuple):
    operator: Operator
    positions: Matrix


def own_key(network: Component) -> str | None:
    """The key that gives the user's operator, if one does."""
    given = [name for name in ("matrix", "function") if late_value(network, name) is not None]
    if len(given) > 1:
        raise InputError("obs.matrix and obs.function both give the operator. Keep one.")
    return given[0] if given else None


def own_operator(network: Component, model: Model) -> Placed:
    """That of a network which has an `own_key`. It is built once."""
    known: dict[Grid, Placed] = vars(network).setdefault("_own_operators", {})
    if model.grid not in known:
        known[model.grid] = _built(network, model)
    return known[model.grid]


def _built(network: Component, model: Model) -> Placed:
    from scipy.sparse import csr_array

    grid, places = model.grid, late_value(network, "places")
    operator: Operator
    if (matrix := late_value(network, "matrix")) is not None:
        operator = WeightedSums(weights := csr_array(_matrix(matrix, model)), np.empty(0))
        count = weights.shape[0]
    else:
        function = load_function(late_value(network, "function"), "obs.function").thing
        state = _trial_state(model)
        operator = _Function.tried(function, state, model)
        count, weights = operator.size, None
        if places is None and count * len(state) > _MOST_PROBED:
            raise IncompatibleError(
                f"obs.function has {count} rows for {len(state)} variables, too many to find each "
                "row's place by trial. Give obs.places, with an index of the state for each row."
            )
        if places is None:
            with np.errstate(all="ignore"):
                weights = csr_array(np.nan_to_num(jacobian(operator, state)[0]))
    if places is None:
        operator.indices, positions = _centres(weights, grid)
        return Placed(operator, positions)
    given = np.array(
        read_array(places, "obs.places", (count,)) if isinstance(places, str) else places
    )
    if len(given) != count or not np.isin(given, np.arange(-1, grid.state_size)).all():
        raise IncompatibleError(
            f"obs.places must have {count} entries, one for each row of the operator. Give indices "
            f"from 0 to {grid.state_size - 1}, or -1 for a row that has no place."
        )
    operator.indices = np.maximum(given, 0).astype(np.int64)
    return Placed(operator, np.where(given[:, None] < 0, np.nan, grid.positions(operator.indices)))


def _matrix(given: Any, model: Model) -> Any:
    size, key = model.grid.state_size, "obs.matrix"
    if not isinstance(given, str):
        matrix = given if {len(row) for row in given} == {size} else None
    elif (matrix := read_once(given, key, "sparse", _sparse)) is None:
        with contextlib.suppress(ShapeError):
            return (
                read_state(given, key, model)[None] if size > 1 else read_states(given, key, model)
            )
        return read_states(given, key, model)
    elif matrix.shape[1] != size or not matrix.shape[0] or not np.isfinite(matrix.data).all():
        matrix = None
    if matrix is None:
        raise IncompatibleError(
            f"{key} does not fit {model}. Give it a row of {size} finite numbers for each "
            "observation."
        )
    return matrix if isinstance(given, str) else np.array(matrix)


def _sparse(path: str, part: str) -> Any:
    """The matrix that scipy.sparse.save_npz wrote, or None for any other file."""
    from scipy.sparse import csr_array, load_npz

    if part or not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if "format.npy" not in archive.namelist():
            return None
    try:
        matrix = load_npz(split_source(path)[0])
        if hasattr(matrix, "check_format"):
            matrix.check_format()
        return csr_array(matrix, dtype=float)
    except (ValueError, KeyError, TypeError, NotImplementedError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is a damaged sparse matrix ({error}). Save it again.") from None


def _trial_state(model: Model) -> Vector:
    """Off round numbers, at which a slope may vanish by chance."""
    with seeded_globals(0, restart=True):
        start = model._trial_state()
    nudge = np.random.default_rng(0).uniform(0.01, 0.02, len(start))
    return variables_of(model).limits.confined(np.where(start != 0, start * (1 - nudge), nudge))


@dataclass(eq=False)
class _Function(Operator):
    function: Callable[[Array], Any]
    indices: Array
    model: Model
    takes_batches: bool = True

    @classmethod
    def tried(cls, function: Callable[[Array], Any], state: Vector, model: Model) -> "_Function":
        with np.errstate(all="ignore"):
            first = attempt("obs.function", lambda: function(state.copy()))
        tried = cls(function, np.zeros(max(np.size(first), 1), np.int64), model)
        checked(np.ravel(first) if first is not None else None, (tried.size,), "obs.function")
        rows = state * (1 - np.random.default_rng(0).uniform(0, 0.1, (4, len(state))))
        tried.takes_batches = tried._together(variables_of(model).limits.confined(rows)) is not None
        return tried

    def __call__(self, states: Array) -> Array:
        rows = np.atleast_2d(states)
        values = self._together(rows) if self.takes_batches and len(rows) > 2 else None
        if values is None:
            values = np.reshape([self._alone(row) for row in rows], (len(rows), self.size))
        return values.reshape(*states.shape[:-1], self.size)

    def _alone(self, state: Vector) -> Vector:
        return checked(np.ravel(self.function(state.copy())), (self.size,), "obs.function")

    def _together(self, rows: Matrix) -> Matrix | None:
        def values(rows: Matrix) -> Matrix:
            if len(rows) == 1:
                return self._alone(rows[0])[None]
            answer = np.array(self.function(rows.copy()), float)
            return checked(
                answer[:, None] if answer.ndim == 1 else answer, (len(rows), self.size), ""
            )

        with contextlib.suppress(Exception):  # A real fault shows again, row by row.
            return checked_batch(values, rows, variables_of(self.model).limits)
        return None


def _centres(weights: Any, grid: Grid) -> tuple[Array, Matrix]:
    """Each row's place, at the centre of its absolute weights, and its index nearest to that.

    A row that reaches over much of the grid has no place, and is never localised.
    """
    weights = abs(weights)
    weights.eliminate_zeros()
    indices = np.zeros(weights.shape[0], np.int64)
    positions = np.full((len(indices), len(grid.shape)), np.nan)
    has_rows = grid.spatial and not (grid.geometry and grid.geometry.is_scattered)
    shape = np.array(grid.shape)
    for row in np.flatnonzero(np.diff(weights.indptr)):
        entries = slice(*weights.indptr[row : row + 2])
        columns, w = weights.indices[entries], weights.data[entries] / weights.data[entries].sum()
        indices[row] = heaviest = columns[w.argmax()]
        places, first = grid.positions(columns), grid.positions(np.array([heaviest]))[0]
        if not has_rows:
            positions[row] = first if 1 / (w @ w) <= max(2, grid.points / 4) else np.nan
            continue
        gaps = np.nan_to_num(places - first)
        gaps = np.where(grid.periodic, (gaps + shape / 2) % shape - shape / 2, gaps)
        squares = np.sum((gaps - w @ gaps) ** 2, axis=1)
        if w @ squares <= max(1, (shape.max() / 8) ** 2):
            positions[row] = (first + w @ gaps) % shape
            indices[row] = columns[np.argmin(np.where(w > w.max() / 2, squares, np.inf))]
    return indices, positions
