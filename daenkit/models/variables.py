"""The named parts of a state, each with its units, scale and limits."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.checks import spell
from daenkit.base.errors import IncompatibleError, InputError, did_you_mean
from daenkit.models.grid import Grid
from daenkit.models.limits import Limits

Declaration = list[Any] | dict[str, Any]

_KEYS = ("units", "scale", "min", "max", "period", "size")


@dataclass(frozen=True)
class Variable:
    """One entry of `model.variables`."""

    name: str
    units: str = ""
    scale: float | None = None
    min: float | None = None
    max: float | None = None
    period: float | None = None
    size: int | None = None
    """None stands for a field on a grid, and for one number without a grid."""


@dataclass(frozen=True, eq=False)
class Variables:
    """Variables in the order of the state, with their sizes settled. There may be none."""

    entries: tuple[Variable, ...] = ()
    declared: bool = False
    """Whether they are to be scaled and judged one by one. A built-in model's names are not."""
    land: Array | None = None
    """The numbers of the state that count in no mean and have no limits."""

    def __iter__(self) -> Iterator[Variable]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    @cached_property
    def names(self) -> list[str]:
        return [variable.name for variable in self]

    @cached_property
    def edges(self) -> Array:
        """Variable k is `state[edges[k]:edges[k + 1]]`."""
        return np.cumsum([0, *(variable.size or 0 for variable in self)])

    def at(self, indices: Array) -> Array:
        """The number of the variable to which each of the state's `indices` belongs."""
        return np.searchsorted(self.edges, indices, side="right") - 1

    def spread(self, values: Iterable[float]) -> Vector:
        """A state that holds one of `values` throughout each variable."""
        return np.repeat(np.array(list(values), float), np.diff(self.edges))

    def means(self, state: Vector) -> Vector:
        counts = np.ones(self.edges[-1]) if self.land is None else 1.0 - self.land
        sums = np.add.reduceat([state[: len(counts)] * counts, counts], self.edges[:-1], axis=1)
        return sums[0] / sums[1]

    def number(self, name: Any, key: str) -> int:
        """The place of the variable `name`, which the setting `key` asks for."""
        if not self.entries:
            raise IncompatibleError(
                f"{key} names the variable {name}, and the model declares none. List its "
                "variables in the order of the state, as in 'model.variables=[h,u]'."
            )
        if name not in self.names:
            hint = did_you_mean(str(name), self.names) or f" It has {', '.join(self.names)}."
            raise IncompatibleError(f"{key}: the model has no variable {name}.{hint}")
        return self.names.index(name)

    def indices(self, name: str, key: str) -> Array:
        k = self.number(name, key)
        return np.arange(self.edges[k], self.edges[k + 1])

    def state_of(self, values: dict[str, Any], key: str) -> Vector:
        """The state for a setting that gives a number for each variable."""
        for name in values:
            self.number(name, key)
        if (lacking := [name for name in self.names if name not in values]) or not values:
            names = ", ".join(lacking) or "anything"
            raise IncompatibleError(f"{key} has no value for {names}. Give one for each variable.")
        return self.spread(values[name] for name in self.names)

    @cached_property
    def limits(self) -> Limits:
        low = self.spread(-math.inf if v.min is None else v.min for v in self)
        high = self.spread(math.inf if v.max is None else v.max for v in self)
        periods = self.spread(v.period or 0 for v in self)
        if self.land is not None:
            low[self.land], high[self.land], periods[self.land] = -math.inf, math.inf, 0
        return Limits.of(low, high, periods)


def parse(declaration: Declaration) -> list[Variable]:
    """The entries of `model.variables`, each checked by itself."""
    if isinstance(declaration, dict):
        declaration = [{name: entry} for name, entry in declaration.items()]
    entries: list[Variable] = []
    for item in declaration:
        for name, entry in item.items() if isinstance(item, dict) else [(item, None)]:
            entries.append(_entry(name, entry))
            if name in (earlier.name for earlier in entries[:-1]):
                raise InputError(f"model.variables names {name} twice. Give each its own name.")
    if not entries:
        raise InputError("model.variables is empty. List the variables, or set it to null.")
    return entries


def laid_over(usual: dict[str, Any], given: Declaration, subject: str) -> dict[str, Any]:
    """A class's `usual` entries with changes. Another name or order would mislabel a part."""
    if given == list(usual):
        return usual
    if not isinstance(given, dict) or given.keys() - usual.keys():
        raise InputError(
            f"model.variables={spell(given)} does not fit {subject}, whose variables are "
            f"{', '.join(usual)}. Change an entry of one, as in "
            f"model.variables.{next(iter(usual))}.scale=2."
        )
    for name, entry in given.items():
        _entry(name, entry)
    return {name: (entry or {}) | (given.get(name) or {}) for name, entry in usual.items()}


def _entry(name: Any, entry: Any) -> Variable:
    if not (isinstance(name, str) and name.isidentifier()):
        hint = " YAML reads no, on and their like as true or false: put it in quotes."
        raise InputError(
            f"model.variables: {spell(name)} cannot name a variable. Use letters, digits and _, "
            f"with a letter first.{hint * isinstance(name, bool)}"
        )
    key = f"model.variables.{name}"
    if not isinstance(entry, dict | None):
        raise InputError(
            f"{key}={spell(entry)} is not valid. Give a mapping, as {{units: m, min: 0}}."
        )
    given = {part: value for part, value in (entry or {}).items() if value is not None}
    for part, value in given.items():
        if part not in _KEYS:
            hint = did_you_mean(str(part), _KEYS) or f" A variable has {', '.join(_KEYS)}."
            raise InputError(f"unknown key {key}.{part}.{hint}")
        given[part] = str(value) if part == "units" else _number(f"{key}.{part}", part, value)
    variable = Variable(name, **given)
    low, high, period = variable.min, variable.max, variable.period
    if low is not None and high is not None and not low < high:
        raise InputError(f"{key} has min={low:g} and max={high:g}. Give a min below the max.")
    if period is None:
        return variable
    if low is not None and high is not None and not math.isclose(high - low, period, rel_tol=1e-6):
        raise InputError(
            f"{key} has period={period:g}, and its min and max are {high - low:g} apart. An angle "
            "runs from its min over one period, so leave out its max."
        )
    start = low if low is not None else 0.0 if high is None else high - period
    return dataclasses.replace(variable, min=start, max=None)


def _number(key: str, part: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if part in ("min", "max"):
        is_valid, wanted = is_number and not math.isnan(value), "a number"
    elif part == "size":
        is_valid = is_number and 1 <= value < math.inf and value == int(value)
        wanted = "a whole number >= 1"
    else:
        is_valid, wanted = is_number and 1e-100 <= value <= 1e100, "a finite number > 0"
    if not is_valid:
        raise InputError(f"{key}={spell(value)} is not valid. Give {wanted}.")
    return int(value) if part == "size" else float(value)


def laid_out(entries: Sequence[Variable], grid: Grid, declared: bool) -> Variables:
    """`entries` with their sizes on `grid`, whose state they must fill."""
    usual = grid.points if grid.spatial else 1
    sized = tuple(dataclasses.replace(v, size=v.size or usual) for v in entries)
    variables = Variables(sized, declared, grid.land)
    if (total := variables.edges[-1]) != grid.state_size:
        sizes = ", ".join(f"{v.name}: {v.size}" for v in sized[:12])
        rule = f"a field of {usual} points" if grid.spatial else "one number"
        raise IncompatibleError(
            f"the sizes in model.variables add up to {total} ({sizes}), and the state has "
            f"{grid.state_size} numbers. Name every part. Each is {rule} unless it has a size, as "
            f"in 'model.variables={{{sized[-1].name}:{{size:3}}}}'."
        )
    for entry, start in zip(entries, variables.edges, strict=False):
        if entry.size is None and (start % usual or (grid.spatial and start >= grid.field_size)):
            raise IncompatibleError(
                f"model.variables: the field {entry.name} would start at index {start}, which "
                "begins no layer. List the fields first, and then the variables with a size."
            )
    return variables
