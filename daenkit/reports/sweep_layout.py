"""Which key of a sweep goes along the x axis, which make lines, and which make panels."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from daenkit.base.errors import InputError
from daenkit.reports.ranking import best_of
from daenkit.reports.replicates import Pool
from daenkit.reports.swept_keys import OPTIONS, Values, Variation, is_number
from daenkit.results.reader import Result

log = logging.getLogger(__name__)

MOST_LINES = 8
MOST_LINES_OF_ONE_KEY = 20
MOST_PANELS = 16
_OWN_PANELS = ("model", "K", "obs", "model.size")
"""Keys that change the task, and so are the first to be given panels. Models always are."""

Series = list[tuple[Values, dict[object, Pool]]]
"""For each line, its settings and its points by their x."""


@dataclass(frozen=True)
class Layout:
    variation: Variation
    score: str
    x: str
    lines: list[str]
    panels: list[str]
    best: list[str]
    """Keys of which each point is the best."""
    along: list[str]
    """Keys that take one value at each x."""

    def points(self, results: Sequence[Result]) -> dict[object, Pool]:
        """The results of one line by their x, which is `...` for those that have none."""
        rivals: dict[object, dict[object, list[Result]]] = {}
        for result in results:
            x = self.variation.settings[result].get(self.x, ...)
            setup = tuple(self.variation.values_of(result, self.best).items())
            rivals.setdefault(x, {}).setdefault(setup, []).append(result)
        if ... in rivals and len(rivals) > 1:
            everywhere = rivals.pop(...)
            rivals = {x: everywhere | setups for x, setups in rivals.items()}
        return {x: best_of([*map(Pool, each.values())], self.score) for x, each in rivals.items()}

    def series(self, results: Sequence[Result]) -> Series:
        """Each line of the figure, with the points that `results` give it; there may be none."""
        wanted = set(results)
        return [
            (values, self.points([result for result in line if result in wanted]))
            for values, line in self.variation.groups(self.lines)
        ]


def lay_out(variation: Variation, score: str, x: str | None, best: Sequence[str]) -> Layout:
    variation.require(best, "--best")
    variation.require([x] if x else [], "--x")
    if x in best:
        raise InputError(f"--x {x} and --best {x} leave nothing to draw. Drop one of them.")
    keys = [key for key in variation.conditions if key not in (*best, "seed")]
    x = x or max(keys, key=lambda key: _merit(variation, key), default=None)
    x = x or ("seed" if "seed" in variation.keys and "seed" not in best else "filter")
    others = [key for key in keys if key != x]
    along = [key for key in others if key not in OPTIONS and _goes_with(variation, key, x)]
    lines = [key for key in others if key not in along]
    panels = [key for key in lines if key == "model"]
    lines = [key for key in lines if key != "model"]
    best = list(best)
    while lines and not _fit(variation, lines):
        key = min(
            lines, key=lambda k: (k not in _OWN_PANELS, k in OPTIONS, len(variation.values(k)))
        )
        lines.remove(key)
        if len(variation.groups([*panels, key])) <= MOST_PANELS:
            panels.append(key)
        else:
            log.info("there are too many values to draw, so each point is the best over %s.", key)
            best.append(key)
    return Layout(variation, score, x, lines, panels, best, along)


def _merit(variation: Variation, key: str) -> tuple[bool, bool, int, bool]:
    values = variation.values(key)
    numeric = sum(map(is_number, values)) > 1
    return key != "model", numeric, len(values), key not in _OWN_PANELS


def _goes_with(variation: Variation, key: str, x: str) -> bool:
    """Whether lines by `key` would only cut one line into pieces."""
    together = all((key in each) == (x in each) for each in variation.settings.values())
    return together and variation.is_function(key, [x])


def _fit(variation: Variation, lines: list[str]) -> bool:
    return len(variation.groups(lines)) <= (MOST_LINES if lines[1:] else MOST_LINES_OF_ONE_KEY)
