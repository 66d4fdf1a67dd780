"""The correlation exp(-distance) among points on a line or a ring, in time linear in their number.

The formulas count distances in correlation lengths. Values are arrays (outer, point, inner), so
that any axis of a field can be treated without moving it. `colour` turns `noise_size` independent
normal numbers into a draw.
"""

import numpy as np

from daenkit.base.arrays import Array, Generator, Vector
from daenkit.base.kernels import kernel


class Line:
    """K_ij = exp(-|t_i - t_j|) for rising `coordinates` t: a Markov process."""

    def __init__(self, coordinates: Vector, length: float) -> None:
        self.noise_size = len(coordinates)
        gaps = np.diff(coordinates, prepend=-np.inf) / length
        self.decays = np.exp(-gaps)
        self.shocks = np.sqrt(-np.expm1(-2 * gaps))[:, None]

    def apply(self, values: Array) -> Array:
        """K v, as the sum of a forward and a backward recursion."""
        backward = recurse(np.ascontiguousarray(values[:, ::-1]), np.roll(self.decays[::-1], 1))
        return recurse(np.ascontiguousarray(values), self.decays) + backward[:, ::-1] - values

    def colour(self, noise: Array) -> Array:
        """x_i = a_i x_(i-1) + sqrt(1 - a_i^2) z_i with a_i = exp(t_(i-1) - t_i): covariance K."""
        return recurse(np.ascontiguousarray(noise * self.shocks), self.decays)


class Ring:
    """K_ij = exp(-distance), the short way round a ring of `circumference` 2 h.

    Fold the coordinates into [0, h). Points at a folded distance d correlate as exp(-d) if they
    came from one half of the ring, and as exp(d - h) if not. That is not Markov, but the parts of
    the field that are even and odd under a half turn are.
    """

    def __init__(self, coordinates: Vector, length: float, circumference: float) -> None:
        halves, folded = np.divmod(coordinates, circumference / 2)
        ticks, slots = np.unique(folded, return_inverse=True)
        self.places = slots + len(ticks) * halves.astype(int)
        self.noise_size = 2 * len(ticks)
        self.line = Line(ticks, length)
        t, self.half = (ticks - ticks[0]) / length, circumference / 2 / length
        self.from_start, self.to_end = np.exp(-t)[:, None], np.exp(t - self.half)[:, None]
        self.closing_shock = np.sqrt(-np.expm1(2 * (t[-1] - self.half)))

    def apply(self, values: Array) -> Array:
        spread = np.zeros((len(values), self.noise_size, values.shape[2]))
        spread[:, self.places] = values
        near, far = np.split(spread, 2, axis=1)
        halves = [self.line.apply(a) + self._long_way(b) for a, b in ((near, far), (far, near))]
        return np.concatenate(halves, axis=1).take(self.places, axis=1)

    def colour(self, noise: Array) -> Array:
        even, odd = map(self._closed, np.split(noise, 2, axis=1), (1.0, -1.0))
        return np.concatenate([even + odd, even - odd], axis=1).take(self.places, axis=1)

    def _long_way(self, values: Array) -> Array:
        """The product with exp(d - h), whose two triangles each have rank one."""
        before = np.cumsum(self.from_start * values, axis=1)
        weighted = self.to_end * values
        after = np.cumsum(weighted[:, ::-1], axis=1)[:, ::-1] - weighted
        return self.to_end * before + self.from_start * after

    def _closed(self, noise: Array, sign: float) -> Array:
        """The line's recursion, started so that x(h) = sign x(0).

        Its covariance is [exp(-d) + sign exp(d - h)] / (1 - sign exp(-h)), until that last
        divisor is replaced by 2.
        """
        shocks = noise * self.line.shocks
        shocks[:, 0] = 0
        path = recurse(np.ascontiguousarray(shocks), self.line.decays)
        end = self.to_end[-1] * path[:, -1:] + self.closing_shock * noise[:, :1]
        loss = 1 - sign - sign * np.expm1(-self.half)
        path += self.from_start * (sign * end / loss)
        path *= np.sqrt(loss / 2)
        return path


def draw(axes: list[Line | Ring], rng: Generator, count: int) -> Array:
    """`count` flattened fields whose covariance is the Kronecker product of the `axes`."""
    wide = [axis.noise_size for axis in axes]
    fields = rng.standard_normal((count, *wide))
    for number, axis in enumerate(axes):
        fields = axis.colour(
            fields.reshape(-1, wide[number], np.prod(wide[number + 1 :], dtype=int))
        )
    return fields.reshape(count, -1)


def multiply(axes: list[Line | Ring], shape: tuple[int, ...], rows: Array) -> Array:
    """The Kronecker product of the `axes` times each row, a flattened field of `shape`."""
    fields = rows
    for number, axis in enumerate(axes):
        inner = np.prod(shape[number + 1 :], dtype=int)
        fields = axis.apply(fields.reshape(-1, shape[number], inner))
    return fields.reshape(rows.shape)


@kernel
def recurse(values: Array, decays: Vector) -> Array:
    """y_i = decays_i y_(i-1) + values_i along the middle axis, from y_0 = values_0."""
    outer, points, inner = values.shape
    result = values.copy()
    for k in range(outer):
        for i in range(1, points):
            for j in range(inner):
                result[k, i, j] += decays[i] * result[k, i - 1, j]
    return result
