"""Scores gathered over one repeat: traces, time means and forecast skill."""

import logging
from dataclasses import dataclass, field

import numpy as np

from daenkit.assimilation.belief import part_of
from daenkit.assimilation.predictive import Predictive, log_likelihood_of_rejected
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.launches import stage
from daenkit.base.settings import is_builtin, late_value
from daenkit.models.model import variables_of
from daenkit.observations.observation import Observation
from daenkit.twin.experiment import Experiment
from daenkit.twin.hindsight import Waiting
from daenkit.twin.loop import Cycle
from daenkit.twin.score_columns import Columns
from daenkit.twin.scores import (
    BLIND_SCORES,
    TRUTH_SCORES,
    Block,
    blind_scores,
    misfit_scores,
    score_block,
    truth_scores,
)
from daenkit.twin.variable_scores import innovations, root_means, root_means_of_rows
from daenkit.twin.world import Datum

log = logging.getLogger(__name__)

_SPIKE = 10.0
"""The deviations from the forecast at which a measured value is pointed out."""


@dataclass(eq=False)
class Tally:
    """All that a scorer remembers. Only a smoother without a lag makes it grow with the cycles."""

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
    parameters: Matrix | None = None
    """The last estimates of the parameters in row 0, and their variances in row 1."""
    waiting: list[Waiting] = field(default_factory=list)
    smoothed_sums: dict[str, float | Vector] = field(default_factory=dict)


class Scorer:
    def __init__(self, experiment: Experiment, problem: Problem, tally: Tally | None) -> None:
        self.experiment = experiment
        self.problem = problem
        self.columns = columns = Columns(experiment)
        self.names, self.by_variable, self.width = columns.names, columns.by_variable, columns.width
        self._diagnostics = tuple(experiment.filter.diagnostics)
        self._variables = variables = variables_of(experiment.model)
        self._scales = experiment.frame.variable_scales if experiment.frame and variables else 1.0
        self._size = problem.grid.field_size
        self._sea = None if problem.grid.land is None else problem.grid.scored
        self._first = experiment.first_scored
        self._transient = not experiment.model.climate_cycles
        self._looks_for_spikes = experiment.obs.measured and not late_value(
            experiment.obs, "reject"
        )
        self._predictive = Predictive(experiment.filter, problem)
        self.tally = tally or self._empty_tally()

    def _empty_tally(self) -> Tally:
        has_climate = self.experiment.has_truth and not self._transient
        return Tally(
            sums=np.zeros((2, self.width)),
            counts=np.zeros((2, self.width)),
            reference=(
                self.problem.free_run.climate()[0] if has_climate else self.problem.initial.mean
            ),
            forecasts=np.empty((0, self.problem.grid.state_size)),
            launches=np.empty(0, dtype=int),
            skill_sums=np.zeros((2, self.experiment.skill.horizon)),
            histogram=np.empty(0, dtype=int),
        )

    def score(self, cycle: Cycle) -> tuple[float, ...]:
        """This cycle's value of each of `names`, and then the columns of `by_variable`."""
        datum, tally, problem, analysis = cycle.datum, self.tally, self.problem, cycle.analysis
        observation = problem.observed(datum.observation, cycle.forecast)
        predicted = cycle.forecast.predict(observation.operator)
        scored = analysis if self._sea is None else part_of(analysis, self._sea)
        size = self._size if self._sea is None else len(self._sea)
        scores, truth = blind_scores(scored, observation, predicted, size), datum.truth
        if self._looks_for_spikes and scores[3] * scores[4] > _SPIKE**2:
            self._point_out_spike(cycle, observation, predicted)
        if self.columns.has_likelihood:
            scores += (self._log_likelihood(cycle, observation, predicted),)
        if self._diagnostics:
            scores += tuple(analysis.diagnostics.get(k, np.nan) for k in self._diagnostics)
        if self.columns.has_clips:
            scores += (problem.clips,)
        if self.columns.has_rejections:
            scores += (datum.observation.rejected,)
        if (withheld := datum.observation.withheld) is not None:
            withheld = problem.observed(withheld, analysis)
            scores += misfit_scores(withheld, analysis.predict(withheld.operator))
        forecast, reference = cycle.forecast.mean, tally.reference
        if truth is not None:
            if datum.number in (0, self._first):
                tally.histogram = np.zeros(analysis.rank_bins, dtype=int)
            if self._transient:
                with stage("reference"):
                    reference = tally.reference = self._advance(reference[None], datum)[0]
            elif (moving := problem.free_run.moving_mean(datum.time)) is not None:
                reference = moving
            if self.experiment.frame:
                truth = problem.nearest(truth / self.experiment.frame.state_scales, analysis.mean)
                forecast, reference = (problem.nearest(x, truth) for x in (forecast, reference))
            if self.experiment.skill.horizon and datum.number >= self._first:
                with stage("skill"):
                    self._follow_forecasts(cycle, truth)
            states = truth[:size], forecast, reference
            if self._sea is not None:
                states = truth[self._sea], forecast[self._sea], reference[self._sea]
            scores = truth_scores(scored, *states, tally.histogram, datum.number) + scores
        if self.width == len(scores):
            return scores
        return scores + self._of_variables(cycle, truth, reference, observation, predicted)

    @property
    def takes_blocks(self) -> bool:
        """Whether `score_block` has every score, and none of them asks the model or the problem."""
        experiment = self.experiment
        return (
            self.names == (*TRUTH_SCORES, *BLIND_SCORES, "log_likelihood", *self._diagnostics)
            and is_builtin(type(experiment.filter))  # Another's beliefs might change later.
            and not (self._transient or experiment.skill.horizon or experiment.frame)
            and self._sea is None
            and self.problem.free_run.moving_mean(0.0) is None
        )

    def score_block(self, cycles: list[Cycle], out: Matrix) -> Block:
        """`score` of each of `cycles` into the rows of `out`. They share their instruments.

        Doing one thing for all cycles, and then the next, keeps its code in the processor's cache.
        """
        data, forecasts, analyses = zip(*cycles, strict=True)
        observations, tally, size = [datum.observation for datum in data], self.tally, self._size
        H, errors = observations[0].operator, observations[0].error.diagonal
        predicted = [forecast.predict(H) for forecast in forecasts]
        block = Block(
            np.array([datum.truth for datum in data]),
            np.array([analysis.mean for analysis in analyses]),
            np.array([forecast.mean for forecast in forecasts]),
            np.array([analysis.variance for analysis in analyses]),
            np.array([observation.values for observation in observations]),
        )
        score_block(*block, np.array(predicted), errors, tally.reference, size, out)
        crps = []
        for datum, analysis, truth in zip(data, analyses, block.truth[:, :size], strict=True):
            if datum.number in (0, self._first):
                tally.histogram = np.zeros(analysis.rank_bins, dtype=int)
            crps.append(analysis.verify(truth, tally.histogram, datum.number))
        out[:, 4:6] = crps
        likelihoods = map(self._predictive.log_likelihood, forecasts, observations, predicted)
        out[:, self.names.index("log_likelihood")] = list(likelihoods)
        for name in self._diagnostics:
            out[:, self.names.index(name)] = [a.diagnostics.get(name, np.nan) for a in analyses]
        if self.width > len(self.names):
            errors = ((x - block.truth) ** 2 for x in (block.analysis_mean, tally.reference))
            squares, edges = (block.analysis_variance, *errors), self._variables.edges
            out[:, len(self.names) :] = np.hstack([root_means_of_rows(s, edges) for s in squares])
        return block

    def _log_likelihood(
        self, cycle: Cycle, observation: Observation, predicted: tuple[Vector, Vector]
    ) -> float:
        """That of the values in the user's units, with those that `obs.reject` dropped."""
        given, frame = cycle.datum.observation, self.experiment.frame
        total = self._predictive.log_likelihood(cycle.forecast, observation, predicted)
        if given.outliers:
            far, innovations = given.outliers
            seen = self.problem.observed(far, cycle.forecast)
            variances = cycle.forecast.predict(seen.operator)[1] + seen.error.diagonal
            limit = late_value(self.experiment.obs, "reject")
            total += log_likelihood_of_rejected(innovations, variances, limit)
            total -= np.log(frame.gauge(far).scales).sum() if frame else 0.0
        return total - np.log(frame.gauge(given).scales).sum() if frame else total

    def _point_out_spike(
        self, cycle: Cycle, observation: Observation, predicted: tuple[Vector, Vector]
    ) -> None:
        """Not in the first cycle, nor for a free run, which may be far from all of the data."""
        deviations = np.sqrt(predicted[1] + observation.error.diagonal)
        sizes = np.abs(observation.values - predicted[0]) / deviations
        worst, datum = int(np.argmax(sizes)), cycle.datum
        if sizes[worst] > _SPIKE and datum.number and predicted[1].any():
            self._looks_for_spikes = False
            log.warning(
                "the value %.6g at time %.10g and index %d lies %.0f deviations from the forecast, "
                "and is assimilated. If it is faulty, obs.reject=4 drops it and its like; if not, "
                "obs.sigma or beta is too small.",
                *(datum.observation.values[worst], datum.time),
                *(observation.operator.indices[worst], sizes[worst]),
            )

    def _of_variables(
        self,
        cycle: Cycle,
        truth: Vector | None,
        reference: Vector,
        observation: Observation,
        predicted: tuple[Vector, Vector],
    ) -> tuple[float, ...]:
        variables, frame = self._variables, self.experiment.frame
        squares = [np.ascontiguousarray(cycle.analysis.variance, float)]
        if truth is not None:
            squares += [(x[: len(truth)] - truth) ** 2 for x in (cycle.analysis.mean, reference)]
        if self._sea is None:
            rows = [root_means(values, variables.edges) * self._scales for values in squares]
        else:
            rows = [np.sqrt(variables.means(values)) * self._scales for values in squares]
        if frame and variables.declared:
            misfits, scales = (
                observation.values - predicted[0],
                frame.gauge(cycle.datum.observation).scales,
            )
            expected = predicted[1] + observation.error.diagonal
            observed = variables.at(observation.operator.indices)
            rows += list(innovations(misfits, expected, scales, observed, len(variables)))
        return tuple(np.concatenate(rows).tolist())

    def add(self, first_cycle: int, scores: Matrix) -> None:
        """Count a block of scores (cycle, name) towards the time means."""
        values, weights = scores.copy(), np.ones(scores.shape)
        values[:, self.columns.rms] **= 2
        weights[:, self.columns.pooled] = scores[:, self.columns.counts]
        # Any other NaN spoils its mean.
        weights[np.isnan(values) & self.columns.may_lack] = 0
        values = np.where(weights > 0, values * weights, 0.0)
        halfway = (self._first + self.experiment.cycles) // 2
        for row, start in enumerate((self._first, halfway)):
            part = slice(max(start - first_cycle, 0), None)
            self.tally.sums[row] += values[part].sum(axis=0)
            self.tally.counts[row] += weights[part].sum(axis=0)

    def means(self, later_half: bool = False) -> dict[str, float]:
        """Time means after the burn-in."""
        return dict(zip(self.names, self._means(later_half), strict=False))

    def variable_means(self, later_half: bool = False) -> dict[str, Vector]:
        """The same for each variable, in its own units."""
        means = self._means(later_half)
        return {name: means[part] for name, part in self.by_variable.items()}

    def _means(self, later_half: bool) -> Vector:
        means = self.tally.sums[int(later_half)] / self.tally.counts[int(later_half)]
        means[self.columns.rms] **= 0.5
        return means

    def forecast_rmse(self) -> Vector:
        """The RMS error of the free forecasts, by lead."""
        return np.sqrt(self.tally.skill_sums[0] / self.tally.skill_sums[1])

    def _follow_forecasts(self, cycle: Cycle, truth: Vector) -> None:
        tally, skill, now = self.tally, self.experiment.skill, cycle.datum.number
        states, launches = self._advance(tally.forecasts, cycle.datum), tally.launches
        leads = now - launches
        errors = self.problem.nearest(states, truth)[:, : self._size] - truth[: self._size]
        errors = errors if self._sea is None else errors[:, self._sea]
        tally.skill_sums[0, leads - 1] += np.mean(errors**2, axis=1)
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
