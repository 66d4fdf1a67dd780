"""What a model that was fitted to a record knows in place of a free run."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.cache import Arrays, cached
from daenkit.base.errors import InputError
from daenkit.base.machine import require_memory
from daenkit.models.lim_climate import Climate, fit_climate
from daenkit.models.lim_fit import Fit, fit_anomalies
from daenkit.models.lim_remainder import places_of
from daenkit.models.record import KEY, LEAST_TRAINING, Record

log = logging.getLogger(__name__)

_DAY = 86400
_DAYS_A_YEAR = {"noleap": 365, "all_leap": 366, "360_day": 360, "julian": 365.25}
_GREGORIAN_YEAR = 365.2425
_ROUNDING = 1e-12
"""Anomalies under this share of the values are none."""


@dataclass(frozen=True, eq=False)
class History:
    """Only `record` knows the truth. All else comes from its training steps."""

    record: Record
    modes: int
    period: float | None
    harmonics: int | None
    trend: bool | None
    mark: Any
    """Stands for the record and these settings in the disk cache."""

    @property
    def climate(self) -> Climate:
        return self._parts[0]

    @property
    def fit(self) -> Fit:
        return self._parts[1]

    @cached_property
    def _parts(self) -> tuple[Climate, Fit]:
        periods = self._periods()
        arrays: dict[str, Any] = dict(cached("lim", self.mark, lambda: self._fitted(periods)))
        climate, fit = Climate(*map(arrays.pop, Climate._fields)), Fit(**arrays)
        trend = np.sqrt(np.mean(climate.slope**2))
        modes, harmonics = len(fit.E), len(climate.frequencies)
        log.info(
            "model=lim is fitted to %d times up to %s: %d mode%s, %d harmonic%s, and a trend of "
            "%.2g a step (RMS).",
            *(len(self.record.training_steps), self.record.start or "time 0"),
            *(modes, "s" * (modes != 1), harmonics, "s" * (harmonics != 1), trend),
        )
        return climate, fit

    def mean(self, time: float) -> Vector:
        """The climate's, with its season and trend."""
        return self.climate.mean(np.array([time]))[0]

    def snapshots(self, count: int, spacing: int) -> Matrix:
        """Up to `count` of the latest training anomalies, about the climate of time 0."""
        steps = self.record.training_steps
        if count > len(steps):
            log.warning(
                "%d snapshots are asked for, and the training has %d times. Those are taken.",
                *(count, len(steps)),
            )
        steps = steps[:: -max(1, min(spacing, len(steps) // count))][:count][::-1]
        states = self.record.states(steps)
        states -= self.climate.mean(steps)
        states += self.mean(0.0)
        return states

    def _periods(self) -> list[float]:
        """In steps: the cycles that the steps resolve, and that the training covers."""
        if self.harmonics == 0:
            return []
        periods, span = [], 1 - self.record.training_steps[0]
        for name, period in self._cycles().items():
            if period > span + 0.5:
                log.warning(
                    "the training is shorter than %s, so the climate lacks that cycle, and the "
                    "spread may be too small. Raise model.train, or give a longer record.",
                    name,
                )
            elif period >= 2:
                periods.append(period)
        return periods

    def _cycles(self) -> dict[str, float]:
        if self.period is not None:
            return {f"model.period={self.period:g}": self.period}
        if (clock := self.record.clock) is None:
            log.warning(
                "the times in model.path are no dates, so the climate has no seasons. Give the "
                "steps in a year as model.period, or set model.harmonics=0."
            )
            return {}
        if clock.unit.months:
            return {"a year": 12 / clock.unit.months}
        day = _DAY / clock.unit.seconds
        return {"a day": day, "a year": day * _DAYS_A_YEAR.get(clock.calendar, _GREGORIAN_YEAR)}

    def _fitted(self, periods: list[float]) -> Arrays:
        record, steps = self.record, self.record.training_steps
        count, size, name = len(steps), record.grid.state_size, record.source.name
        require_memory(
            3 * count * size + 2 * min(count, size) ** 2 + 5 * min(count, self.modes) * size,
            f"fitting model=lim to {count} times of {size} points",
            "Lower model.train, or give a coarser field.",
        )
        if (pairs := np.count_nonzero(np.diff(steps) == 1)) < LEAST_TRAINING // 2:
            raise InputError(
                f"{KEY}: only {pairs} times of the training follow another by one step, which is "
                "too few to fit how one leads to the next. Raise model.train, or fill the gaps."
            )
        states = record.states(steps)
        magnitude = np.linalg.norm(states)
        climate = fit_climate(states, steps, periods, self.harmonics, self.trend)
        if self.harmonics and 4 * len(climate.frequencies) > count:
            raise InputError(
                f"model.harmonics={self.harmonics} is too many for the {count} times of the "
                "training. Lower it, or leave it at null."
            )
        if not np.linalg.norm(states) > _ROUNDING * magnitude:
            raise InputError(
                f"{KEY}: {name} does not vary about its climate during the training, so there is "
                "nothing to fit. Name another field."
            )
        fit = fit_anomalies(states, steps, places_of(record.grid), climate, self.modes)
        return climate._asdict() | vars(fit)
