"""A user's model that time series from files may drive."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Literal

from daenkit.base.settings import late_value, schema_of, setting
from daenkit.models.described import DescribedModel
from daenkit.models.forcings import Forcings, dated_like, forcings_of
from daenkit.models.model import Model


class ForcedModel(DescribedModel):
    """A subclass hands the values of `_forcings` to its dynamics."""

    forcings: dict[str, Any] = setting(
        {},
        "Time series, as NAME=FILE:COLUMN. A function gets each one's value at t as the keyword "
        "NAME, and a program gets a file of them as {NAME}.",
        file=True,
        late=True,
    )
    between: Literal["linear", "hold"] = setting(
        "linear",
        "Join a forcing's values by straight lines, or hold each until the next.",
        late=True,
    )
    start: str | None = setting(
        None, "For forcings with dates: the date of model time 0. null takes obs.start.", late=True
    )
    unit: str | None = setting(
        None,
        "For forcings with dates: a unit of model time, as 1d. null takes obs.unit.",
        late=True,
    )
    date_format: str | None = setting(
        None, "For forcings with dates that do not have the year first: as %d/%m/%Y.", late=True
    )

    def unused(self) -> set[str]:
        idle = () if late_value(self, "forcings") else ("between", "start", "unit", "date_format")
        return super().unused() | {
            name for name in idle if getattr(schema_of(type(self)).get(name), "late", 0)
        }

    def check(self) -> None:
        self._forcings.require(1, "Give a longer record.")

    @cached_property
    def _forcings(self) -> Forcings:
        return forcings_of(self)

    def _dated_like(self, obs: Any) -> Model:
        return dated_like(self, obs)

    def _require_steps(self, steps: Callable[[], Iterator[int]], cycles: int) -> None:
        self._forcings.require_cycles(steps, cycles)
