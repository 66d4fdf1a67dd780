"""The figure that suits one result, or several."""

import logging
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from daenkit.base.errors import InputError
from daenkit.reports.plot_run import run_figure
from daenkit.reports.plot_sweep import sweep_figure
from daenkit.results.reader import Result

log = logging.getLogger(__name__)


def figure_of(
    results: Sequence[Result],
    x: str | None,
    best: Sequence[str],
    score: str | None,
    cost: str | None,
    repeat: int | None,
) -> Figure:
    single = len(results) == 1
    idle = {"x": x, "best": best, "score": score, "cost": cost} if single else {"repeat": repeat}
    for flag in (flag for flag, value in idle.items() if value not in (None, [])):
        log.warning("--%s has no effect on %s.", flag, "one run" if single else "a sweep")
    if cost not in (None, "model_runs", "seconds"):
        raise InputError(f"cost={cost} is not valid. Give model_runs or seconds.")
    if score == "crps" and not single:
        log.warning("crps counts against small ensembles. Compare by the score crps_fair.")
    with np.errstate(all="ignore"):  # A run that blew up holds numbers that overflow.
        return (
            run_figure(results[0], repeat)
            if single
            else sweep_figure(results, x, best, score, cost)
        )
