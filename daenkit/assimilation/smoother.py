"""The interface of a smoother."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from daenkit.assimilation.belief import Belief
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.problem import Problem
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting


def lag_setting(default: int | None) -> Any:
    doc = "The later cycles whose data a smoothed estimate takes in. null is the whole run."
    return setting(default, doc, at_least=0)


class Smoother(Filter):
    """A filter that can also say what its later data tell of earlier cycles.

    It has no state either. What it needs of the past is in its last analysis, or is `kept` for it.
    """

    lag: int | None = lag_setting(None)

    def kept(self, analysis: Any) -> Belief | None:
        """What is to be remembered of a cycle, until it has been smoothed."""
        return None

    @abstractmethod
    def smoothed(
        self, last: Any, kept: Sequence[Any], ages: range, problem: Problem
    ) -> Iterator[tuple[int, Belief]]:
        """Each of `ages`, in any order, with the belief about the cycle that many before `last`.

        The ages run from 1 or more to that of `kept[0]`, and `kept[-1]` is of the cycle of `last`.
        """

    def floats_a_cycle(self, problem: Problem) -> int:
        """About how much memory each cycle within the lag takes."""
        return 2 * problem.grid.state_size

    def require_room(self, problem: Problem, cycles: int) -> None:
        count = cycles if self.lag is None else min(self.lag + 1, cycles)
        require_memory(
            count * self.floats_a_cycle(problem),
            f"remembering {count} cycles of {self} on {problem.model}",
            "Give a smaller filter.lag, such as 5.",
        )
