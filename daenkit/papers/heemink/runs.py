"""The runs of Heemink et al., by method and size, in the paper's own score."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.papers.score import infinite_if_blown_up
from daenkit.results.reader import Result

FREE, FULL_RANK = "no assimilation", "full rank"
ENKF, RRSQRT, POENKF, COFFEE = "EnKF", "RRSQRT", "POEnKF", "COFFEE"
PROJECTED, MODES = "COFFEE gain=projected", "COFFEE gain=modes"
METHODS = (ENKF, RRSQRT, POENKF, COFFEE, PROJECTED, MODES)

_BY_FILTER = {"free": FREE, "enkf": ENKF, "rrsqrt": RRSQRT, "poenkf": POENKF, "coffee": COFFEE}
_BY_GAIN = {"projected": PROJECTED, "modes": MODES}


class Run(NamedTuple):
    """One filter on each of the twins, which all runs share."""

    label: str
    rms: Vector
    seconds: Vector


Runs = dict[str, dict[int, Run]]
"""By method, and then by rising size: modes plus members, the paper's count of model runs."""


def rms(result: Result) -> Vector:
    """Eq. 42 for each twin: the RMS over space and time at once. Infinite after a blow-up."""
    return infinite_if_blown_up(np.sqrt(np.mean(result["rmse"] ** 2, axis=1)))


def method_of(result: Result) -> str:
    settings = result.settings
    return _BY_GAIN.get(settings.get("filter.gain", "")) or _BY_FILTER[settings["filter"]]


def label_of(result: Result) -> str:
    """Such as `COFFEE 15+5`."""
    return f"{method_of(result)} {'+'.join(map(str, _counts(result)))}".strip()


def run_of(result: Result) -> Run:
    return Run(label_of(result), rms(result), result["seconds"])


def collect(results: Iterable[Result], full_rank: Result) -> Runs:
    runs: Runs = {FULL_RANK: {0: Run(FULL_RANK, rms(full_rank), full_rank["seconds"])}}
    for result in sorted(results, key=lambda result: sum(_counts(result))):
        runs.setdefault(method_of(result), {})[sum(_counts(result))] = run_of(result)
    return runs


def _counts(result: Result) -> list[int]:
    return [result.config[key] for key in ("r", "N_ens") if key in result.config]
