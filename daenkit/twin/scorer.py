"""Scores gathered over one repeat: traces, time means and forecast skill."""

from dataclasses import dataclass

import numpy as np

from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import Cycle
from daenkit.twin.scores import (
    BLIND_SCORES,
    TRUTH_SCORES,
    blind_scores,
    truth_scores,
)
from daenkit.twin.world import Datum

_BY_OBSERVATION = ("innovation_mean", "innovation_rms", "innovation_ratio")
"""Their time means are over all observations, so a cycle weighs as much as it has of those."""


@dataclass(eq=False)
class Tally:
    """All that a scorer remembers. Its size does not grow with the cycles."""

    sums: Matrix
    """Of each score: over all scored cycles in row 0, and over their later half in row 1."""
    counts: Matrix
    reference: Vector
    """The estimate without data: the climate's mean, or a transient model's free run."""
    forecasts: Matrix
    launches: Array
    """The cycle at which each of `forecasts` was launched."""
    skill_sums: Matrix
    """By lead: the sum of mean squared errors in row 0, and their number in row 1."""
    histogram: Array


def trace_names(experiment: Experiment) -> tuple[str, ...]:
    """The scores of each cycle, in the order in which `Scorer.score` gives them."""
    with_truth = TRUTH_SCORES if experiment.has_truth else ()
    return (*with_truth, *BLIND_SCORES, *experiment.filter.diagnostics)


class Scorer:
    def __init__(self, experiment: Experiment, problem: Problem, tally: Tally | None) -> None:
        self.experiment = experiment
        self.problem = problem
        self.names = trace_names(experiment)
        self._diagnostics = tuple(experiment.filter.diagnostics)
        self._pooled = [self.names.index(name) for name in _BY_OBSERVATION]
        self._rms, self._count = map(self.names.index, ("innovation_rms", "obs_count"))
        self._may_lack = np.isin(self.names, ("relative_error", *self._diagnostics))
        self._size = problem.grid.field_size
        self._first = experiment.first_scored
        self._transient = not experiment.model.climate_cycles
        self.tally = tally or self._empty_tally()

    def _empty_tally(self) -> Tally:
        has_climate = self.experiment.has_truth and not self._transient
        return Tally(
            sums=np.zeros((2, len(self.names))),
            counts=np.zeros((2, len(self.names))),
            reference=(
                self.problem.free_run.climate()[0] if has_climate else self.problem.initial.mean
            ),
            forecasts=np.empty((0, self.problem.grid.state_size)),
            launches=np.empty(0, dtype=int),
            skill_sums=np.zeros((2, self.experiment.skill.horizon)),
            histogram=np.empty(0, dtype=int),
        )

    def score(self, cycle: Cycle) -> tuple[float, ...]:
        """This cycle's value of each of `names`."""
        datum, tally = cycle.datum, self.tally
        scores = blind_scores(cycle, self._size)
        if self._diagnostics:
            scores += tuple(cycle.analysis.diagnostics.get(k, np.nan) for k in self._diagnostics)
        if datum.truth is None:
            return scores
        if datum.number in (0, self._first):
            tally.histogram = np.zeros(cycle.analysis.rank_bins, dtype=int)
        if self._transient:
            tally.reference = self._advance(tally.reference[None], datum)[0]
        if self.experiment.skill.horizon and datum.number >= self._first:
            self._follow_forecasts(cycle, datum.truth)
        reference = tally.reference
        return truth_scores(cycle, datum.truth, reference, self._size, tally.histogram) + scores

    def add(self, first_cycle: int, scores: Matrix) -> None:
        """Count a block of scores (cycle, name) towards the time means."""
        values, weights = scores.copy(), np.ones(scores.shape)
        values[:, self._rms] **= 2
        weights[:, self._pooled] = scores[:, self._count, None]
        # These are undefined in some cycles by their nature. Any other NaN spoils its mean.
        weights[np.isnan(values) & self._may_lack] = 0
        values = np.where(weights > 0, values * weights, 0.0)
        halfway = (self._first + self.experiment.cycles) // 2
        for row, start in enumerate((self._first, halfway)):
            part = slice(max(start - first_cycle, 0), None)
            self.tally.sums[row] += values[part].sum(axis=0)
            self.tally.counts[row] += weights[part].sum(axis=0)

    def means(self, later_half: bool = False) -> dict[str, float]:
        """Time means after the burn-in."""
        means = self.tally.sums[int(later_half)] / self.tally.counts[int(later_half)]
        means[self._rms] **= 0.5
        return dict(zip(self.names, means, strict=True))

    def forecast_rmse(self) -> Vector:
        """The RMS error of the free forecasts, by lead."""
        return np.sqrt(self.tally.skill_sums[0] / self.tally.skill_sums[1])

    def _follow_forecasts(self, cycle: Cycle, truth: Vector) -> None:
        tally, skill, now = self.tally, self.experiment.skill, cycle.datum.number
        states, launches = self._advance(tally.forecasts, cycle.datum), tally.launches
        leads = now - launches
        tally.skill_sums[0, leads - 1] += np.mean((states - truth)[:, : self._size] ** 2, axis=1)
        tally.skill_sums[1, leads - 1] += 1
        states, launches = states[leads < skill.horizon], launches[leads < skill.horizon]
        # Only launches that can be verified at every lead, so that all leads share their cases.
        if (now - self._first) % skill.every == 0 and now + skill.horizon < self.experiment.cycles:
            states, launches = np.vstack([states, cycle.analysis.mean]), np.append(launches, now)
        tally.forecasts, tally.launches = states, launches

    def _advance(self, states: Matrix, datum: Datum) -> Matrix:
        """Runs made for scores are not the filter's, and so are not counted."""
        moves = len(states) and datum.window.steps
        return self.problem.model.advance(states, *datum.window) if moves else states
