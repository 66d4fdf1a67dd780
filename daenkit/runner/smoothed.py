"""Scoring and writing what a smoother says of each cycle, once that is known."""

import itertools
import logging
from typing import cast

import numpy as np

from daenkit.assimilation.smoother import Smoother
from daenkit.base.arrays import Vector
from daenkit.models.model import variables_of
from daenkit.results.writer import Draft
from daenkit.twin.experiment import Experiment
from daenkit.twin.hindsight import Smoothed, look_back
from daenkit.twin.loop import Cycle
from daenkit.twin.scorer import Scorer

log = logging.getLogger(__name__)

_FIELDS = {
    "smoothed_mean": "mean",
    "smoothed_variance": "variance",
    "smoothed_parameter_mean": "parameter_mean",
    "smoothed_parameter_variance": "parameter_variance",
}
"""Each with the attribute of a belief that it holds."""
_WORSE = 1.1


def smoothed_names(experiment: Experiment) -> tuple[list[str], list[str]]:
    """The scores and the fields that its result has for the sake of a smoother."""
    if not isinstance(experiment.filter, Smoother):
        return [], []
    scores = ["spread_smoothed", *["rmse_smoothed"] * experiment.has_truth]
    scores += ["variable_rmse_smoothed"] * (
        experiment.has_truth and bool(variables_of(experiment.model))
    )
    is_kept = {False: experiment.save.fields, True: bool(experiment.parameters)}
    return scores, [name for name in _FIELDS if is_kept["parameter" in name]]


def mean_of(score: str) -> str:
    return score.replace("variable_", "variable_mean_") if "variable_" in score else f"mean_{score}"


class SmoothedRecorder:
    """What it must remember is in the scorer's tally, and so in checkpoints."""

    def __init__(self, draft: Draft, scorer: Scorer, repeat: int, block: int) -> None:
        self.draft, self.scorer, self.repeat, self.block = draft, scorer, repeat, block
        self._rows: dict[int, list[float | Vector]] = {}
        self.experiment, self.problem = scorer.experiment, scorer.problem
        self._scores, self._fields = smoothed_names(self.experiment)
        self._variables, frame = variables_of(self.experiment.model), self.experiment.frame
        self._scales = frame.variable_scales if frame and self._variables else 1.0
        grid = self.problem.grid
        self._scored = slice(grid.field_size) if grid.land is None else grid.scored

    def record(self, cycle: Cycle) -> None:
        experiment, tally = self.experiment, self.scorer.tally
        method, sums = cast(Smoother, experiment.filter), tally.smoothed_sums
        for each in look_back(method, self.problem, tally.waiting, cycle, experiment.cycles):
            scores, belief = self._score(each), self.problem.restated(each.belief)
            self._rows[each.number] = scores + [getattr(belief, _FIELDS[k]) for k in self._fields]
            if each.number >= experiment.first_scored:
                for name, score in zip(self._scores, scores, strict=True):
                    sums[name] = sums.get(name, 0.0) + score
            if len(self._rows) >= self.block:
                self.flush()

    def flush(self) -> None:
        """One write for each run of cycles that follow one another."""
        ordered = enumerate(sorted(self._rows))
        for _, pairs in itertools.groupby(ordered, lambda pair: pair[1] - pair[0]):
            numbers = [number for _, number in pairs]
            columns = zip(*map(self._rows.pop, numbers), strict=True)
            for name, values in zip((*self._scores, *self._fields), columns, strict=True):
                self.draft.write(name, (self.repeat, numbers[0]), values)

    def _score(self, smoothed: Smoothed) -> list[float | Vector]:
        belief, truth, frame = smoothed.belief, smoothed.truth, self.experiment.frame
        variances = belief.variance[self._scored]
        scores: list[float | Vector] = [abs(variances.sum() / len(variances)) ** 0.5]
        if truth is None:
            return scores
        if frame:
            truth = self.problem.nearest(truth / frame.state_scales, belief.mean)
        errors = belief.mean[: len(truth)] - truth
        scores.append((errors[self._scored] @ errors[self._scored] / len(variances)) ** 0.5)
        if len(self._variables) == 1 and not self._variables.declared:
            scores.append(scores[-1])
        elif self._variables:
            scores.append(np.sqrt(self._variables.means(errors**2)) * self._scales)
        return scores

    def finish(self, done: int, blew_up: bool) -> None:
        """`done` cycles were analysed. After a blow-up, those still waiting are missing."""
        experiment, tally, draft = self.experiment, self.scorer.tally, self.draft
        for name in (*self._scores, *self._fields):
            draft.blank(name, self.repeat, tally.waiting[0].number if tally.waiting else done)
        count, means = experiment.cycles - experiment.first_scored, {}
        for name in self._scores:
            means[name] = np.nan if blew_up else tally.smoothed_sums[name] / count
            shape = draft.shape(mean_of(name))[1:]
            draft.write(mean_of(name), (self.repeat,), np.broadcast_to(means[name], shape))
        if means.get("rmse_smoothed", 0) > _WORSE * self.scorer.means().get("rmse", np.inf):
            log.warning(
                "the smoothed estimate is worse than the filter's. Lower filter.lag, or give %s a "
                "better covariance.",
                experiment.filter,
            )
