"""Bardsley et al.: An ensemble Kalman filter using the conjugate gradient sampler."""

import numpy as np

from daenkit.papers.bardsley import figures
from daenkit.papers.bardsley.claims import CRITERIA, additions, heat_claims, lorenz_claims
from daenkit.papers.bardsley.runs import Runs, by_method, error, state_size, twin_mean
from daenkit.papers.paper import Evidence, Findings, Paper, Sweep, markdown_table
from daenkit.papers.score import infinite_if_blown_up
from daenkit.reports.figure import save_figure

SWEEPS = (
    Sweep("bardsley/lorenz", quick=("repeats=5", "cycles=200", "burn_in=63")),
    Sweep("bardsley/heat", quick=("repeats=5", "model.size=16")),
    Sweep("bardsley/heat_large", quick=("repeats=2", "model.size=48")),
)

SET_UP = """- Each repetition is a twin with its own truth and data.
- Lorenz 95 is observed every second step of 0.025, so a cycle is six hours, and the paper's 80
  steps are 40 cycles.
- The heat equation's walls, step, source width and sensor weights are not in the paper, and are
  chosen in `model=heat`. The EnKF is run on it as well, although Figure 3 does not show it.
- The EnKF is the paper's Algorithm 2, `filter=control_enkf`, with deviations from the advanced
  mean. The usual EnKF, `filter=enkf`, is daenkit's addition. Neither is inflated or localised."""


def examine(evidence: Evidence) -> Findings:
    lorenz, small, large = (by_method(evidence.results[sweep.experiment]) for sweep in SWEEPS)
    drawn = {
        "Lorenz 95: relative error and forecast skill": figures.error_and_skill(lorenz),
        "Lorenz 95: the CG sampler against the LBFGS sampler": figures.cg_against_lbfgs(lorenz),
        "The heat equation at two sizes": figures.heat(small, large),
    }
    paths = {
        f"Figure {n}. {caption}; means over the twins.": save_figure(
            figure, evidence.folder / f"figure{n}.png"
        )
        for n, (caption, figure) in enumerate(drawn.items(), start=1)
    }
    sections = {
        "Criteria": CRITERIA,
        "Lorenz 95": _table(lorenz),
        **{f"Heat, d = {state_size(runs):,}": _table(runs) for runs in (small, large)},
        "Set-up": SET_UP,
    }
    claims = [*lorenz_claims(lorenz), *heat_claims(small, large)]
    return Findings(claims, paths, sections, additions(lorenz, small))


def _table(runs: Runs) -> str:
    header = ("Filter", "Mean error", "Median", "Iterations", "Twins", "Diverged", "Blew up")
    rows = []
    for method, result in sorted(runs.items()):
        errors = error(result)
        rows.append(
            (
                method,
                f"{twin_mean(errors):.3f}",
                f"{np.median(infinite_if_blown_up(errors)):.3f}",
                f"{result.mean('iterations'):.1f}" if "iterations" in result else "",
                len(result.status),
                result.status.count("diverged"),
                result.status.count("blew_up"),
            )
        )
    return markdown_table(header, rows)


PAPER = Paper(
    "Bardsley et al.: An ensemble Kalman filter using the conjugate gradient sampler",
    SWEEPS,
    examine,
)
