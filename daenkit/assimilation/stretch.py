"""The last few cycles, over which an iterative smoother runs the model again and again."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from daenkit.assimilation.packing import Packable
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Array, Matrix, Vector


@dataclass(eq=False)
class Stretch(Packable):
    times: list[float] = field(default_factory=list)
    steps: list[int] = field(default_factory=list)
    """Of each cycle's window, the oldest first."""

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[Window]:
        return map(Window, self.times, self.steps)

    def slid(self, window: Window, lag: int | None) -> tuple["Stretch", int]:
        """With `window` at its end, and how many windows had to leave at its start."""
        dropped = 0 if lag is None else max(len(self) + 1 - lag, 0)
        times, steps = [*self.times, window.time], [*self.steps, window.steps]
        return Stretch(times[dropped:], steps[dropped:]), dropped

    def path(
        self, states: Matrix, problem: Problem, errors: Array | None = None
    ) -> Iterator[Matrix]:
        """`states`, and then where they are after each window.

        `errors` (row, window, state) are added after each, unless there are none.
        """
        yield states
        for k, window in enumerate(self):
            states = problem.advance(states, window)
            if errors is not None and errors.size:
                states += errors[:, k]
            yield states

    def tangents(
        self, state: Vector, directions: Matrix, problem: Problem
    ) -> Iterator[tuple[Vector, Matrix]]:
        """The same for one state, with `directions` that the tangent-linear model carries."""
        yield state, directions
        for window in self:
            state, directions = problem.tangent(state, directions, window)
            yield state, directions

    def adjoint(self, path: list[Matrix], gradient: Vector, problem: Problem) -> Vector:
        """A `gradient` at the end of one state's `path`, carried back to its start."""
        for states, window in reversed(list(zip(path, self, strict=False))):
            gradient = problem.adjoint(states[0], gradient[None], window)[0]
        return gradient
