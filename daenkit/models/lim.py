"""A linear inverse model, fitted to the earlier times of a field."""

import re
from typing import Literal

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.checks import Range
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.files import file_digest
from daenkit.base.settings import setting
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.times import Clock
from daenkit.linalg.covariance import Covariance, Diagonal, LowRankPlus
from daenkit.models.grid import Grid
from daenkit.models.history import History
from daenkit.models.model import Model
from daenkit.models.record import KEY, read_record
from daenkit.models.variables import Variable


class LIM(Model):
    """x <- m(t + 1) + (x - m(t)) E' A E, for the climate m and the leading modes E."""

    name = "lim"
    linear = True

    path: str | None = setting(None, "The field (time, ...), as FILE:NAME.", file=True)
    train: float = setting(
        0.6,
        "The first share of the times, or above 1 their number, to which the model is fitted. The "
        "rest are the truth.",
        above=0,
    )
    level: float | None = setting(None, "The one level to take, by its value. null takes all.")
    modes: int = setting(100, "The most modes. A short record gives fewer.", at_least=1)
    harmonics: int | None = setting(
        None, "Harmonics of each cycle in the climate. null chooses up to 6.", at_least=0
    )
    period: float | None = setting(
        None, "The steps in the climate's cycle. null takes the year and the day.", at_least=2
    )
    trend: Literal["auto"] | bool = setting(
        "auto", "A linear trend in the climate. auto takes as much of it as extrapolates."
    )

    def unused(self) -> set[str]:
        return {"period"} if self.harmonics == 0 else set()

    def check(self) -> None:
        if self.dt != 1:
            raise InputError(
                f"model.dt={self.dt:g} does not suit {self}, whose step is that of its file. Drop "
                "it. obs.interval sets the steps between analyses."
            )

    @property
    def _fitted_history(self) -> History:
        """Not kept on the model, which may outlive the contents of its file."""
        if (source := self.path) is None:
            raise IncompatibleError(f"{self} needs a field. Give model.path=FILE:NAME.")
        if self.train > 1 and self.train % 1:
            raise InputError(
                f"model.train={self.train:g} is not valid. Give a share below 1, or a whole "
                "number of times."
            )
        trend = self.trend if isinstance(self.trend, bool) else None
        choices = self.modes, self.period, self.harmonics, trend
        purpose = "history", self.train, self.level, *choices

        def read(path: str, part: str) -> History:
            mark = [file_digest(path, KEY), part, *purpose]
            return History(read_record(source, self.train, self.level), *choices, mark)

        return read_once(source, KEY, purpose, read)

    @property
    def grid(self) -> Grid:
        return self._fitted_history.record.grid

    @property
    def clock(self) -> Clock | None:
        """What turns model times into dates, if the file has dates."""
        return self._fitted_history.record.clock

    @property
    def climate_cycles(self) -> int:
        return len(self._fitted_history.record.training_steps)

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        now, then = self._fitted_history.climate.mean(np.array([time, time + steps]))
        return then + self._carried(states - now, steps) if steps else states.copy()

    def tangent(
        self, state: Vector, directions: Matrix, time: float, steps: int
    ) -> tuple[Vector, Matrix]:
        return self.advance(state[None], time, steps)[0], self._carried(directions, steps)

    def adjoint(self, state: Vector, gradients: Matrix, time: float, steps: int) -> Matrix:
        return self._carried(gradients, steps, backwards=True)

    def _carried(self, anomalies: Matrix, steps: int, backwards: bool = False) -> Matrix:
        if not steps:
            return anomalies.copy()
        fit = self._fitted_history.fit
        A = np.linalg.matrix_power(fit.A.T if backwards else fit.A, steps)
        return anomalies @ fit.E.T @ A @ fit.E

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        state = self.advance(state[None], time, steps)[0]
        return state + self.model_error(None, steps).sample(rng, 1)[0] if steps else state

    def initial_state(self, rng: Generator) -> Vector:
        return (
            self._fitted_history.mean(0.0) + self._fitted_history.fit.covariance.sample(rng, 1)[0]
        )

    def model_error(self, beta: float | None, steps: int) -> Covariance:
        """The fitted Q, and beta I in units of the anomalies' mean variance."""
        fit = self._fitted_history.fit
        added = (beta or 0.0) * fit.covariance.diagonal.mean()
        return LowRankPlus(fit.noise(steps).factor, Diagonal(fit.rest + added))

    @property
    def _active_directions(self) -> Matrix:
        return self._fitted_history.fit.E

    @property
    def _usual_variables(self) -> list[Variable]:
        source = self._fitted_history.record.source
        name = re.sub(r"\W|^(?=\d)", "_", source.name)
        return [Variable(name, source.units, size=self.grid.state_size)]

    def _estimable(self) -> dict[str, tuple[float, Range]]:
        return {}
