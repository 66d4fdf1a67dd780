"""A range of values of one key, over which a search moves."""

import math
from dataclasses import KW_ONLY, dataclass

from daenkit.base.errors import InputError


@dataclass(frozen=True)
class Interval:
    """The values from `low` to `high`.

    It is searched on a logarithmic scale if `high` lies at least ten times as far from `origin` as
    `low` does, or if `log` says so. With `whole` its values are integers, and with a `unit` they
    are text such as 500km.
    """

    low: float
    high: float
    _: KW_ONLY
    origin: float = 0.0
    log: bool | None = None
    whole: bool = False
    unit: str = ""

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(f"{self} holds no values. Give two finite numbers, the lower first.")
        if self.log and not self.low > self.origin:
            raise InputError(f"{self} has no logarithmic scale. Start it above {self.origin:g}.")

    def __str__(self) -> str:
        return f"interval({self.low:g},{self.high:g})"

    @property
    def is_logarithmic(self) -> bool:
        spans_a_decade = 0 < 9.999 * (self.low - self.origin) <= self.high - self.origin
        return spans_a_decade if self.log is None else self.log

    def at(self, place: float) -> float | str:
        """The value at `place`, from 0 to 1, with no more digits than a search can resolve."""
        low, high = self.low - self.origin, self.high - self.origin
        if self.is_logarithmic:
            value = low * (high / low) ** place
            resolution = value * min(math.log(high / low) / 200, 0.01)
        else:
            value, resolution = low + (high - low) * place, (high - low) / 200
        digits = 0 if self.whole else -math.floor(math.log10(resolution))
        value = min(max(round(value + self.origin, digits), self.low), self.high)
        value = self.low if place <= 0 else self.high if place >= 1 else value
        return (
            f"{value:g}{self.unit}" if self.unit else round(value) if self.whole else float(value)
        )

    def place_of(self, value: float | str) -> float:
        """The inverse of `at`. A value beyond an end has that end's place."""
        number = float(value.removesuffix(self.unit)) if isinstance(value, str) else value
        number = min(max(number, self.low), self.high) - self.origin
        low, high = self.low - self.origin, self.high - self.origin
        if self.is_logarithmic:
            return math.log(number / low) / math.log(high / low)
        return (number - low) / (high - low)
