"""Cutting a real record into a part to tune on, and blocks to score on."""

import itertools

import numpy as np

from daenkit.base.errors import InputError
from daenkit.reports.ranking import needs_truth
from daenkit.reports.steady_scores import Stretch
from daenkit.twin.experiment import Experiment
from daenkit.twin.world import World

_BLOCKS = 10
"""They take the place of twins."""


def split_record(example: Experiment, score: str, burn_in: int) -> tuple[Stretch, list[Stretch]]:
    """The shares are of the cycles that have a score, so that a gap leaves no part empty."""
    scored = [cycle for cycle in _cycles_with(score, example) if cycle >= burn_in]
    if len(scored) < 2 * _BLOCKS:
        values = "withheld values" if score == "withheld_rms" else "values"
        raise InputError(
            f"{example.obs} has {values} at {len(scored)} times after the burn-in, too few to tune "
            f"on some and score on others. Give {2 * _BLOCKS} or more, or use `daenkit tune`."
        )
    firsts = np.linspace(len(scored) // 2, len(scored), _BLOCKS + 1).round().astype(int)[:-1]
    ends = [*(scored[k] for k in firsts), example.cycles]
    return Stretch(0, burn_in, ends[0]), [Stretch(0, *pair) for pair in itertools.pairwise(ends)]


def _cycles_with(score: str, example: Experiment) -> list[int]:
    if needs_truth(score):
        return list(range(example.cycles))
    cycles = []
    for datum in World(example, example.problem(), 0).data():
        judged = datum.observation.withheld if score == "withheld_rms" else datum.observation
        if judged is not None and judged.size:
            cycles.append(datum.number)
    return cycles
