"""Buffering one repeat's cycles, and writing them a block at a time."""

from typing import cast

import numpy as np

from daenkit.assimilation.frame import Restated
from daenkit.assimilation.particles import Particles
from daenkit.base.arrays import Array
from daenkit.base.settings import late_value
from daenkit.filters.pf import ParticleFilter
from daenkit.models.model import variables_of
from daenkit.observations.file import FileNetwork, has_flags
from daenkit.observations.observation import Observation
from daenkit.results.format import VARIABLES
from daenkit.results.writer import Draft, missing_value
from daenkit.runner.layout import (
    OBS_FIELDS,
    PARAMETER_FIELDS,
    REJECTED_FIELDS,
    STATE_FIELDS,
    WITHHELD_FIELDS,
    true_parameters,
)
from daenkit.runner.smoothed import SmoothedRecorder
from daenkit.twin.loop import Cycle, restated
from daenkit.twin.scorer import Scorer
from daenkit.twin.status import Verdict, judge, judge_collapse, judge_parameter, judge_rejections
from daenkit.twin.world import block_length

_WAITING_NUMBERS = 1 << 15
"""In the analyses that wait to be scored together. More would fall out of the cache."""


class Recorder:
    """Scores each cycle and streams it to the draft. `done` cycles are already there."""

    def __init__(
        self, draft: Draft, scorer: Scorer, repeat: int, done: int, has_fixed_instruments: bool
    ) -> None:
        experiment = scorer.experiment
        self.draft, self.scorer, self.repeat, self.done = draft, scorer, repeat, done
        self._length = block_length(experiment, scorer.problem)
        self._filled = 0
        self._scores = np.empty((self._length, scorer.width))
        self._fields: dict[str, Array] = {
            name: np.empty((self._length, *draft.shape(name)[2:]), VARIABLES[name].dtype)
            for name in (
                *STATE_FIELDS,
                *OBS_FIELDS,
                *WITHHELD_FIELDS,
                *REJECTED_FIELDS,
                *PARAMETER_FIELDS,
            )
            if name in draft
        }
        self._by_variable = {
            k: v for k, v in scorer.by_variable.items() if f"variable_{k}" in draft
        }
        self._instruments: list[object] = [None] * self._length
        saved = experiment.save.ensemble_cycles(experiment.cycles)
        self._saved = saved if "ensemble" in draft else range(0)
        self._smoothed = (
            SmoothedRecorder(draft, scorer, repeat, self._length)
            if "spread_smoothed" in draft
            else None
        )
        self._waiting: list[Cycle] = []
        self._most_waiting = 0
        if has_fixed_instruments and scorer.takes_blocks and not self._smoothed:
            size, settings = scorer.problem.grid.state_size, experiment.filter.settings()
            rank = experiment.subspace.r if experiment.subspace else settings.get("r", 0)
            has_fixed_covariance = not experiment.filter.estimates_parameters
            rows = settings.get("N_ens", 0) + rank or (4 if has_fixed_covariance else size)
            self._most_waiting = _WAITING_NUMBERS // (rows * size)

    def record(self, cycle: Cycle) -> bool:
        """Take the next cycle. True if that filled a block, so that everything is on disk."""
        if self._most_waiting > 1 and cycle.datum.number not in self._saved:
            self._waiting.append(cycle)
            if len(self._waiting) == self._most_waiting:
                self._record_waiting()
        else:
            self._record_waiting()
            self._record(cycle)
        if self._filled + len(self._waiting) < self._length:
            return False
        self.flush()
        return True

    def _record_waiting(self) -> None:
        if not (cycles := self._waiting):
            return
        rows, self._waiting = slice(self._filled, self._filled + len(cycles)), []
        block, observation = (
            self.scorer.score_block(cycles, self._scores[rows]),
            cycles[0].datum.observation,
        )
        if "analysis_mean" in self._fields:
            for row in (
                range(rows.start, rows.stop) if self._instruments[rows.stop - 1] is None else ()
            ):
                self._keep_instruments(observation, row)
            for name, values in zip(block._fields, block, strict=True):
                self._fields[name][rows, : values.shape[1]] = values
        self._filled = rows.stop

    def _record(self, cycle: Cycle) -> None:
        row, number = self._filled, cycle.datum.number
        self._scores[row] = self.scorer.score(cycle)
        scaled = cycle
        if self.scorer.experiment.frame:
            cycle = restated(cycle, self.scorer.problem)
        if "analysis_mean" in self._fields:
            self._keep_fields(cycle, row)
        if "rejected_innovation" in self._fields:
            self._keep_unused(REJECTED_FIELDS, row, *cycle.datum.observation.outliers or ())
        if "parameter_mean" in self._fields:
            last = np.array([getattr(cycle.analysis, name) for name in PARAMETER_FIELDS])
            self._fields["parameter_mean"][row], self._fields["parameter_variance"][row] = last
            self.scorer.tally.parameters = last
        if number in self._saved:
            place = (self.repeat, self._saved.index(number))
            self.draft.write("ensemble", place, cycle.analysis.members)
            if "weights" in self.draft:
                self.draft.write("weights", place, cast(Particles, cycle.analysis).weights)
            if "parameter_ensemble" in self.draft:
                members = cast(Restated, cycle.analysis).parameter_members
                self.draft.write("parameter_ensemble", place, members)
        self._filled += 1
        if self._smoothed:
            self._smoothed.record(scaled)

    def flush(self) -> None:
        self._record_waiting()
        count, place = self._filled, (self.repeat, self.done)
        self.scorer.add(self.done, self._scores[:count])
        for name, values in zip(self.scorer.names, self._scores.T, strict=False):
            self.draft.write(name, place, values[:count])
        for name, columns in self._by_variable.items():
            self.draft.write(f"variable_{name}", place, self._scores[:count, columns])
        for name, values in self._fields.items():
            self.draft.write(name, place, values[:count])
        if self._smoothed:
            self._smoothed.flush()
        self.done, self._filled = self.done + count, 0

    def finish(self, blow_up: str | None) -> Verdict:
        """Write what sums the repeat up, and judge it. `blow_up` says why it ended early."""
        self.flush()
        blew_up = blow_up is not None
        draft, scorer, place = self.draft, self.scorer, (self.repeat,)
        for name in (*scorer.names, *self._fields, *(f"variable_{k}" for k in self._by_variable)):
            draft.blank(name, self.repeat, self.done)
        reached = range(self._saved.start, self.done, self._saved.step)
        for name in filter(draft.__contains__, ("ensemble", "parameter_ensemble", "weights")):
            draft.blank(name, self.repeat, len(reached))
        for name, values in scorer.variable_means().items():
            if name in self._by_variable:
                draft.write(f"variable_mean_{name}", place, values * (np.nan if blew_up else 1))
        means = scorer.means()
        for name, mean in means.items():
            draft.write(f"mean_{name}", place, np.nan if blew_up else mean)
        if "rank_histogram" in draft:
            scored = self.done > scorer.experiment.first_scored
            empty = np.zeros(draft.shape("rank_histogram")[1])
            draft.write("rank_histogram", place, scorer.tally.histogram if scored else empty)
        if "lead_rmse" in draft:
            errors = scorer.forecast_rmse() * (np.nan if blew_up else 1)
            draft.write("lead_rmse", place, errors)
            draft.write("forecast_skill", place, errors / means["rmse_reference"])
        if self._smoothed:
            self._smoothed.finish(self.done, blew_up)
        draft.write("cycles_done", place, self.done)
        return self._verdict() if blow_up is None else Verdict("blew_up", blow_up)

    def _verdict(self) -> Verdict:
        scorer, experiment = self.scorer, self.scorer.experiment
        variables = variables_of(experiment.model)
        whole, half = scorer.variable_means(), scorer.variable_means(later_half=True)
        each = {
            name: ({s: v[k] for s, v in whole.items()}, {s: v[k] for s, v in half.items()})
            for k, name in enumerate(variables.names if variables.declared else ())
        }
        has_climate = experiment.model.climate_cycles > 0
        verdicts = [judge(scorer.means(), scorer.means(later_half=True), has_climate, each)]
        if isinstance(experiment.filter, ParticleFilter):
            verdicts.append(judge_collapse(scorer.means(), scorer.means(later_half=True)))
        if late_value(experiment.obs, "reject"):
            means, obs = scorer.means(later_half=True), experiment.obs
            cycles = experiment.cycles - (experiment.first_scored + experiment.cycles) // 2
            flagged = (
                cast(FileNetwork, obs).flagged(experiment.model)[-cycles:] if has_flags(obs) else 0
            )
            rejected = means["obs_rejected"] - float(np.mean(flagged))
            verdicts.append(judge_rejections(rejected, means["obs_count"]))
        last = scorer.tally.parameters
        # A parameter should miss the truth's value where it makes up for another model's physics.
        if last is not None and not experiment.truth._is_other_model(experiment.model):
            ends = zip(experiment.parameters, *last, true_parameters(experiment), strict=True)
            verdicts += [judge_parameter(p.name, m, v**0.5, t, p.sigma) for p, m, v, t in ends]
        return next((verdict for verdict in verdicts if verdict.status != "ok"), verdicts[0])

    def _keep_fields(self, cycle: Cycle, row: int) -> None:
        fields, observation = self._fields, cycle.datum.observation
        if cycle.datum.truth is not None:
            fields["truth"][row] = cycle.datum.truth
        fields["analysis_mean"][row] = cycle.analysis.mean
        fields["forecast_mean"][row] = cycle.forecast.mean
        fields["analysis_variance"][row] = cycle.analysis.variance
        if self._instruments[row] is not observation.identity:
            self._keep_instruments(observation, row)
        fields["obs_value"][row, : observation.size] = observation.values
        if observation.withheld is not None:
            self._keep_unused(WITHHELD_FIELDS, row, observation.withheld)

    def _keep_unused(
        self, names: tuple[str, ...], row: int, unused: Observation | None = None, *more: Array
    ) -> None:
        """`names` are those of its values, indices and positions, and then of `more`."""
        columns = (
            (unused.values, unused.operator.indices, unused.positions, *more) if unused else ()
        )
        for k, name in enumerate(names):
            if (field := self._fields.get(name)) is not None:
                field[row] = missing_value(field.dtype)
                if unused:
                    field[row, : unused.size] = columns[k]

    def _keep_instruments(self, observation: Observation, row: int) -> None:
        """A row keeps these from block to block, for as long as the network stays the same."""
        fields, place = self._fields, (row, slice(observation.size))
        for name in OBS_FIELDS:
            fields[name][row, observation.size :] = missing_value(fields[name].dtype)
        fields["obs_sigma"][place] = np.sqrt(observation.error.diagonal)
        fields["obs_index"][place] = observation.operator.indices
        fields["obs_position"][place] = observation.positions
        self._instruments[row] = observation.identity
