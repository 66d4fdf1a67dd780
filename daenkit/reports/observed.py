"""The observations that a figure marks: those assimilated, those withheld and those rejected."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.reports.figure import COLOURS
from daenkit.results.format import OBSERVED
from daenkit.results.reader import Result

MARKS: dict[str, dict[str, Any]] = {
    "obs": {"label": "observed", "marker": ".", "ms": 2.5, "color": "k"},
    "withheld": {"label": "withheld", "marker": "o", "ms": 4, "mfc": "none", "color": COLOURS[2]},
    "rejected": {"label": "rejected", "marker": "x", "ms": 6, "mew": 1.4, "color": COLOURS[1]},
}


class Observed(NamedTuple):
    """Some observations of one kind."""

    cycles: Array
    """Counted from the first that was read."""
    values: Vector
    indices: Array
    positions: Matrix


def observed_in(result: Result, repeat: int, cycles: slice) -> dict[str, Observed]:
    """Each kind that `result` has."""
    found = {}
    for kind in (kind for kind in OBSERVED if f"{kind}_position" in result):
        columns = [
            result.read(f"{kind}_{name}", (repeat, cycles))
            for name in ("value", "index", "position")
        ]
        is_there = ~np.isnan(columns[0])
        found[kind] = Observed(np.nonzero(is_there)[0], *(each[is_there] for each in columns))
    return found


def stations(observed: dict[str, Observed], most: int) -> list[int]:
    """Indices of the state that are worth a series: of each kind in turn, the most observed."""
    ranked = [
        [index for index, _ in Counter(each.indices.tolist()).most_common(most)]
        for each in observed.values()
    ]
    in_turn = (each[k] for k in range(most) for each in ranked if k < len(each))
    return sorted(list(dict.fromkeys(in_turn))[:most])
