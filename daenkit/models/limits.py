"""The bounds and periods of a state's numbers. Each method takes a state or rows of states."""

from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector


@dataclass(frozen=True, eq=False)
class Limits:
    """What needs no change is handed back as it came, and nothing is changed in place."""

    bounded: Array
    """The indices that have a bound, with one of `low` and `high` each."""
    low: Vector
    high: Vector
    angles: Array
    """The indices that have a period. Each runs from its `origin` over one period."""
    origins: Vector
    periods: Vector

    @classmethod
    def of(cls, low: Vector, high: Vector, periods: Vector) -> "Limits":
        """From a value for each index. A period of 0 is none, and an angle starts at `low`."""
        bounded = np.flatnonzero((periods == 0) & ((low > -np.inf) | (high < np.inf)))
        angles = np.flatnonzero(periods)
        return cls(bounded, low[bounded], high[bounded], angles, low[angles], periods[angles])

    def __bool__(self) -> bool:
        return bool(len(self.bounded) or len(self.angles))

    def over(self, scales: Vector) -> "Limits":
        """The limits of a state that is divided by `scales`."""
        s, t = scales[self.bounded], scales[self.angles]
        return Limits(
            self.bounded,
            self.low / s,
            self.high / s,
            self.angles,
            self.origins / t,
            self.periods / t,
        )

    def with_bounds(self, first: int, low: Vector, high: Vector) -> "Limits":
        """These limits, and bounds on further numbers from the index `first` on."""
        more = Limits.of(low, high, np.zeros(len(low)))
        return Limits(
            np.append(self.bounded, first + more.bounded),
            np.append(self.low, more.low),
            np.append(self.high, more.high),
            *(self.angles, self.origins, self.periods),
        )

    def outside(self, states: Array) -> Array:
        """Whether each bounded number lies beyond its bounds."""
        values = states[..., self.bounded]
        return (values < self.low) | (values > self.high)

    def clipped(self, states: Array, margin: float = 0.0) -> Array:
        """`states` within the bounds, and `margin` or a hundredth of their range inside them."""
        if not len(self.bounded):
            return states
        values = states[..., self.bounded]
        room = np.minimum(margin, (self.high - self.low) / 100) if margin else 0.0
        # An infinite value is a blow-up, which a bound must not hide.
        inside = np.where(
            np.isinf(values), values, np.clip(values, self.low + room, self.high - room)
        )
        return states if np.array_equal(inside, values) else _with(states, self.bounded, inside)

    def wrapped(self, states: Array) -> Array:
        """`states` with each angle in its own range."""
        if not len(self.angles):
            return states
        values = states[..., self.angles]
        # Twice, since a tiny negative number wraps to the period itself.
        turned = self.origins + (values - self.origins) % self.periods % self.periods
        is_inside = (values >= self.origins) & (values < self.origins + self.periods)
        return _with(states, self.angles, np.where(is_inside, values, turned))

    def confined(self, states: Array) -> Array:
        return self.wrapped(self.clipped(states))

    def nearest(self, states: Array, centre: Vector) -> Array:
        """`states` with each angle turned by whole periods to within half of one from `centre`."""
        if not len(self.angles):
            return states
        values = states[..., self.angles]
        turns = np.rint((centre[self.angles] - values) / self.periods)
        return _with(states, self.angles, values + turns * self.periods)

    def phases(self, states: Array) -> Array:
        """Each angle as a point on the unit circle."""
        return np.exp(2j * np.pi * (states[..., self.angles] - self.origins) / self.periods)

    def pointing(self, state: Vector, phases: Array) -> Vector:
        """`state` with its angles in the directions of the complex `phases`."""
        turns = np.angle(phases) / (2 * np.pi)
        return self.wrapped(_with(state, self.angles, self.origins + turns * self.periods))

    def centre(self, states: Matrix, weights: Vector | None = None) -> Vector:
        """A state whose angles are the circular means of those of `states`."""
        phases = self.phases(states)
        return self.pointing(states[0], phases.sum(axis=0) if weights is None else weights @ phases)

    def gathered(self, states: Matrix) -> Matrix:
        """`states` with each angle near its circular mean, so that plain moments hold."""
        return self.nearest(states, self.centre(states)) if len(self.angles) else states


def _with(states: Array, indices: Array, values: Array) -> Array:
    changed = states.copy()
    changed[..., indices] = values
    return changed
