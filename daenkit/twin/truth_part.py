"""Which numbers of the truth's state the filter's state stands for."""

import re

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.checks import spell
from daenkit.base.errors import IncompatibleError, InputError, did_you_mean
from daenkit.models.model import Model, variables_of
from daenkit.models.variables import Variable

Part = str | list[str] | list[int]

_WAY_OUT = "say with truth.part which numbers of the truth are the filter's"


def shared_part(part: Part | None, own: Model, model: Model) -> Array | None:
    """For each number of `model`, its index in the truth's model `own`. None if they are alike."""
    indices = _matched(own, model) if part is None else _chosen(part, own, model)
    return None if np.array_equal(indices, np.arange(own.grid.state_size)) else indices


def _matched(own: Model, model: Model) -> Array:
    """By the variables' names, or as a whole if either model has none."""
    theirs, ours = variables_of(own), variables_of(model)
    if not (theirs and ours):
        if own.grid.state_size != model.grid.state_size:
            raise IncompatibleError(
                f"the truth has {own.grid.state_size} numbers{_listed(own)}, and {model} has "
                f"{model.grid.state_size}. Give both models variables with the same names, or "
                f"{_WAY_OUT}, as in truth.part={_example(own, model)}."
            )
        _require_same_grid(own, model)
        return np.arange(own.grid.state_size)
    for variable in ours:
        if variable.name not in theirs.names:
            raise IncompatibleError(
                f"{model} has a variable {variable.name}, and the truth{_listed(own)} has none. "
                f"Name them alike, or {_WAY_OUT}, as in truth.part={_example(own, model)}."
            )
        _require_alike(theirs.entries[theirs.names.index(variable.name)], variable, model)
    _require_same_grid(own, model)
    return np.concatenate([theirs.indices(name, "truth.part") for name in ours.names])


def _require_alike(theirs: Variable, ours: Variable, model: Model) -> None:
    if theirs.size != ours.size:
        raise IncompatibleError(
            f"{ours.name} has {theirs.size} numbers in the truth, and {ours.size} in {model}. "
            f"Make truth.model.size and model.size agree, or {_WAY_OUT}."
        )
    if theirs.units and ours.units and theirs.units != ours.units:
        raise IncompatibleError(
            f"{ours.name} is in {theirs.units} in the truth, and in {ours.units} in {model}. "
            "Nothing is converted, so give both models the same units."
        )


def _require_same_grid(own: Model, model: Model) -> None:
    theirs, ours = own.grid, model.grid
    is_moved = theirs.geometry and ours.geometry and theirs.geometry != ours.geometry
    if theirs.spatial and ours.spatial and (theirs.shape != ours.shape or is_moved):
        raise IncompatibleError(
            f"the truth lies on another grid, of shape {list(theirs.shape)}, than {model}, of "
            f"shape {list(ours.shape)}. Give both the same, or {_WAY_OUT}."
        )


def _chosen(part: Part, own: Model, model: Model) -> Array:
    size, key = own.grid.state_size, f"truth.part={spell(part)}"
    entries = [part] if isinstance(part, str) else part
    indices = np.array([i for entry in entries for i in _indices(entry, own)], int)
    if len(indices) != model.grid.state_size:
        raise IncompatibleError(
            f"{key} takes {len(indices)} of the truth's {size} numbers{_listed(own)}, and {model} "
            f"has {model.grid.state_size}. Take one for each."
        )
    if len(set(indices.tolist())) < len(indices):
        raise InputError(f"{key} takes a number of the truth twice. Take each at most once.")
    return indices


def _indices(entry: str | int, own: Model) -> list[int]:
    size, variables = own.grid.state_size, variables_of(own)
    if isinstance(entry, int):
        if entry >= size:
            raise IncompatibleError(
                f"truth.part holds {entry}, and the truth has {size} numbers. Count from 0."
            )
        return [entry]
    if match := re.fullmatch(r"(\d*):(\d*)(?::([1-9]\d*))?", entry):
        return list(range(size)[slice(*(int(n) if n else None for n in match.groups()))])
    if entry not in variables.names:
        hint = did_you_mean(entry, variables.names) or " Give a name, indices, or a slice as 0:8."
        raise IncompatibleError(f"truth.part: the truth{_listed(own)} has no {entry}.{hint}")
    return variables.indices(entry, "truth.part").tolist()


def _listed(own: Model) -> str:
    sizes = ", ".join(f"{v.name}: {v.size}" for v in variables_of(own).entries[:12])
    return f" ({sizes})" if sizes else ""


def _example(own: Model, model: Model) -> str:
    size = model.grid.state_size
    return next((v.name for v in variables_of(own) if v.size == size), f"0:{size}")
