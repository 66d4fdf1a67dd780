"""What the user says of a file of observations: which column is which, and what marks a gap."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.checks import spell
from daenkit.base.errors import InputError, did_you_mean
from daenkit.inputs.cells import is_numeral, number_in

PLACE_ROLES = ("index", "variable", "x", "y", "z", "layer", "lat", "lon")
ROLES = ("time", "value", "sigma", *PLACE_ROLES, "flag")

Marks = float | str | list[float | str]
Place = tuple[tuple[str, float | str], ...]
"""Roles with the values that they have at one station."""


@dataclass(frozen=True)
class Layout:
    columns: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Each role that is given, with its columns. It has none if it is not to be read."""
    stations: tuple[tuple[str, Place], ...] = ()
    missing: tuple[float | str, ...] = ()
    keep: tuple[float | str, ...] | None = None
    equal_months: bool = False
    """Whether a twelfth of a decimal year is a month."""

    @property
    def roles(self) -> dict[str, tuple[str, ...]]:
        return dict(self.columns)

    @property
    def names(self) -> list[str]:
        """Every column that is named."""
        return [*dict(self.stations), *(name for _, names in self.columns for name in names)]

    @property
    def gap_words(self) -> list[str]:
        return [mark for mark in self.missing if isinstance(mark, str)]

    def without_gaps(self, values: Vector) -> Vector:
        """`values`, with NaN for the numbers that mark a gap."""
        for mark in (mark for mark in self.missing if not isinstance(mark, str)):
            # The mark may have been stored in single precision.
            values = np.where(np.isclose(values, mark, rtol=1e-7, atol=0), np.nan, values)
        return values

    def accepts(self, flags: Array) -> Array:
        """Whether each of `flags`, numbers or texts, is one to keep."""
        distinct, inverse = np.unique(flags, return_inverse=True)
        marks = [_mark("" if flag != flag else flag) for flag in distinct.tolist()]
        return np.array([mark in (self.keep or ()) for mark in marks])[inverse]


def layout_of(
    columns: Mapping[Any, Any] | None,
    stations: Mapping[Any, Any] | None,
    missing: Marks | None,
    keep: Marks | None,
    equal_months: bool,
) -> Layout:
    """The layout that the keys of these names describe."""
    roles = {role: _columns(role, names) for role, names in (columns or {}).items()}
    places = dict(_stations(stations or {}, ""))
    if places and roles.get("value"):
        raise InputError("obs.stations and obs.columns.value both name the values. Keep one.")
    for role in (role for place in places.values() for role, _ in place if roles.get(role)):
        raise InputError(f"obs.stations and obs.columns.{role} both give the {role}. Keep one.")
    if keep == []:
        raise InputError("obs.keep is empty, and would drop every row. List the flags to accept.")
    if roles.get("flag") and keep is None:
        raise InputError("obs.columns.flag needs the flags to accept, as in 'obs.keep=[0,1]'.")
    return Layout(
        tuple(sorted(roles.items())),
        tuple(sorted(places.items(), key=lambda station: station[0])),
        tuple(map(_mark, _listed(missing))),
        None if keep is None else tuple(map(_mark, _listed(keep))),
        equal_months,
    )


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _mark(mark: float | str) -> float | str:
    if not isinstance(mark, str):
        return float(mark)
    # A comma more often parts several flags than decimals.
    return number_in(mark) or 0.0 if is_numeral(mark) and "," not in mark else mark.strip()


def _columns(role: Any, names: Any) -> tuple[str, ...]:
    if role not in ROLES:
        hint = did_you_mean(str(role), ROLES) or f" The roles are {', '.join(ROLES)}."
        raise InputError(f"unknown key obs.columns.{role}.{hint}")
    listed = _listed(names)
    is_named = all(isinstance(n, str | int | float) and not isinstance(n, bool) for n in listed)
    if not is_named or (len(listed) > 1 and role != "time") or (not listed and role == "time"):
        more = {"time": ", or a list of several", "value": ", or use obs.stations"}.get(role, "")
        raise InputError(
            f"obs.columns.{role}={spell(names)} is not valid. Give the name of a column{more}."
        )
    return tuple(map(str, listed))


def _stations(stations: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Place]]:
    for key, place in stations.items():
        name = f"{prefix}{key}"
        if isinstance(place, dict) and place and set(place).isdisjoint(("sigma", *PLACE_ROLES)):
            # The config has split a column's name at its dots.
            yield from _stations(place, f"{name}.")
            continue
        if isinstance(place, list | tuple) and len(place) <= 3:
            roles = dict(zip("xyz", place, strict=False))
        elif isinstance(place, dict):
            roles = place
        else:
            roles = {"variable" if isinstance(place, str) else "index": place}
        if not (roles and all(_suits(*item) for item in roles.items())):
            raise InputError(
                f"obs.stations: {spell(place)} is no place for {name}. Give an index, the name of "
                "a variable, or coordinates such as {x:3,y:2.5} or {lat:44.6,lon:-124.3}."
            )
        yield name, tuple(sorted(roles.items()))


def _suits(role: Any, value: Any) -> bool:
    if role == "variable":
        return isinstance(value, str) and bool(value)
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    return role in ("sigma", *PLACE_ROLES) and is_number and bool(np.isfinite(value))
