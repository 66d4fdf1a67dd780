"""Tuning several methods with equal effort, and scoring them on data that had no say."""

import dataclasses
import logging
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.machine import usable_cores
from daenkit.base.settings import late_value
from daenkit.base.workers import kept_workers
from daenkit.reports.comparison import Comparison
from daenkit.reports.ranking import loss
from daenkit.reports.replicates import Pool
from daenkit.reports.standings import FEWEST_PAIRS, Design, Finalist, standings
from daenkit.reports.steady_scores import Stretch, traces
from daenkit.results.reader import Result
from daenkit.runner.job import make_folder
from daenkit.sweeps.criteria import score_by
from daenkit.sweeps.effort import Effort, Schedule, cost_of, in_words, schedule
from daenkit.sweeps.entrants import Entrant, enter, example_of
from daenkit.sweeps.plan import Plan
from daenkit.sweeps.record_split import split_record
from daenkit.sweeps.search import Point, Search
from daenkit.sweeps.searching import Quest, Run, one_warning_of_a_kind, run_quests
from daenkit.sweeps.sweep import resumable
from daenkit.twin.experiment import Experiment

log = logging.getLogger(__name__)

_LEAN = {"save.fields": False}
_NONE_AT_THE_LOW_END = ("beta", "filter.inflation")


class Options(NamedTuple):
    by: str | None
    budget: float | None
    """In seconds."""
    trials: int | None
    fresh: int | None
    is_named: bool
    """Whether the user chose the filters."""
    command: Callable[[Point, Result], str]
    """The command line that repeats a result, given the values that the comparison set."""


def compare(plan: Plan, options: Options, run: Run) -> Comparison:
    """`plan` has a variant for each method. Results go into `tuning` and `fresh` in its folder."""
    example, given = example_of(plan.variants), plan.variants[0].given
    score, is_twin = _score(options.by, example), not example.obs.measured
    burn_in = example.first_scored
    if "burn_in" not in given:
        burn_in = (
            max(burn_in, example.cycles // 2) if is_twin else min(burn_in, example.cycles // 5)
        )
    split = None if is_twin else split_record(example, score, burn_in)
    lean = {key: value for key, value in _LEAN.items() if key not in plan.variants[0].typed}
    entrants, left_out = enter(plan.variants, options.is_named, lean | {"burn_in": burn_in})
    folder = make_folder(plan.launch.out)
    with resumable(plan, folder), kept_workers():
        timetable = _timetable(plan, entrants, example, options, folder, left_out)
        effort = timetable.effort
        design = _design(example, score, burn_in, effort, split)
        quests = {entrant: _quest(entrant, effort) for entrant in timetable.entrants}
        tuned = [quest for entrant, quest in quests.items() if entrant.intervals]

        def scores(pools: list[Pool]) -> list[float]:
            return _tuning_scores(pools, design)

        report = run_quests(_within(plan, folder / "tuning"), tuned, scores, run)
        failed = list(report.failed)
        winners: dict[Entrant, Point] = {}
        for entrant, quest in quests.items():
            found = quest.scores(scores)
            if quest not in tuned:
                winners[entrant] = {}
            elif math.isfinite(min(found)):
                winners[entrant] = quest.search.points[int(np.argmin(found))]
            else:
                cause = "blew up" if any(quest.pools) else "could not run"
                left_out.append(f"{entrant.label}: it {cause} in every trial.")
        last: Point = {"seed": example.seed + 1, "repeats": effort.fresh_twins}
        if not is_twin:  # Run once more, so that its means and status are of the scored part.
            last = {"burn_in": design.steady[0].first} | (
                {"repeats": 1} if example.repeats > 1 else {}
            )
        jobs = {entrant: entrant.job(best | last) for entrant, best in winners.items()}
        with one_warning_of_a_kind(names_filter=True):
            report = run(
                dataclasses.replace(_within(plan, folder / "fresh"), jobs=[*jobs.values()])
            )
    failed += report.failed
    left_out += [f"{label}: {reason}" for label, reason in report.skipped]
    results = {job.file_name: result for job, result in report.results}
    finalists = []
    for entrant, best in winners.items():
        if result := results.get(jobs[entrant].file_name):
            base = {key: value for key, value in entrant.base.items() if key not in lean}
            values = {"filter": entrant.name} | entrant.listed | base | best | last
            trials, edges = len(quests[entrant].pools) * bool(best), _edges(entrant, best, example)
            command = options.command(values, result)
            finalists.append(
                Finalist(entrant.name, entrant.listed, best, edges, trials, result, command)
            )
    return Comparison(standings(finalists, design), design, effort.trials, folder, left_out, failed)


def _score(by: str | None, example: Experiment) -> str:
    if by is None:
        is_withheld = late_value(example.obs, "withhold")
        return "rmse" if example.has_truth else "withheld_rms" if is_withheld else "innovation_rms"
    if by.startswith(("smoothed", "rmse_smoothed", "innovations.", "innovation_rms.")):
        raise InputError(
            f"--by {by} cannot rank all methods. Give rmse, rmse.NAME, crps, withheld, likelihood "
            "or innovations."
        )
    return score_by(by, example)


def _design(
    example: Experiment,
    score: str,
    burn_in: int,
    effort: Effort,
    split: tuple[Stretch, list[Stretch]] | None,
) -> Design:
    """A filter sees no later data, so the end of a record is as fresh as a new twin."""
    cycles, error = example.cycles, score
    if score == "log_likelihood":
        error = "rmse" if example.has_truth else "innovation_rms"
    if split is None:
        tuning, steady = ([Stretch(k, burn_in, cycles) for k in range(n)] for n in effort[1:])
        return Design(score, error, burn_in, tuning, steady, steady, True)
    first, blocks = split
    return Design(score, error, burn_in, [first], [Stretch(0, first.end, cycles)], blocks, False)


def _timetable(
    plan: Plan,
    entrants: list[Entrant],
    example: Experiment,
    options: Options,
    folder: Path,
    left_out: list[str],
) -> Schedule:
    """Say how long it will take. Methods that cannot run or do not fit join `left_out`."""
    log.info("timing %d methods on a few cycles each.", len(entrants))
    costs = {}
    with one_warning_of_a_kind():
        for entrant in entrants:
            try:
                costs[entrant] = cost_of(entrant, folder / "timing")
            except IncompatibleError as error:
                if entrant.name == "free":  # It asks nothing, so the task itself is at fault.
                    raise
                left_out.append(f"{entrant.label}: {error}")
    repeats = example.repeats if "repeats" in plan.variants[0].given else None
    given: dict[str, Any] = {"tuning_twins": repeats, "fresh_twins": options.fresh}
    if example.obs.measured:
        if any(given.values()):
            log.warning("repeats and --fresh have no effect: real observations have no twins.")
        given = {"tuning_twins": 1, "fresh_twins": 1}
    elif options.fresh and options.fresh < FEWEST_PAIRS:
        log.warning("with under %d fresh twins, the test calls every pair a tie.", FEWEST_PAIRS)
    fixed = {key: n for key, n in (given | {"trials": options.trials}).items() if n is not None}
    cores = min(plan.launch.workers or usable_cores(), usable_cores())
    # The launches of a program that were timed have had all cores already.
    found = schedule(costs, 1 if example.model._is_launched else cores, options.budget, fixed)
    for entrant in (entrant for entrant in costs if entrant not in found.entrants):
        left_out.append(f"{entrant.label}: it is too dear for --budget.")
    effort = found.effort
    twins = f" on {effort.tuning_twins} twin{'s' * (effort.tuning_twins > 1)}"
    twins += f", and then {effort.fresh_twins} fresh twins"
    log.info(
        "this will take %s on %d core%s, less what is finished in %s. Each of %d methods gets up "
        "to %d trials%s.%s",
        *(in_words(found.seconds), cores, "s" * (cores > 1), folder, len(found.entrants)),
        *(effort.trials, twins * (not example.obs.measured)),
        " --budget 10min would limit the time." * (options.budget is None and found.seconds > 600),
    )
    return found


def _quest(entrant: Entrant, effort: Effort) -> Quest:
    search = Search(entrant.intervals, effort.trials, entrant.start)
    return Quest(search, lambda point: [entrant.job(point | {"repeats": effort.tuning_twins})])


def _tuning_scores(pools: list[Pool], design: Design) -> list[float]:
    """A trial that rejects all its data has no score, but unlike one that blows up it can stand.

    A blow-up in the scored part of a record has no say, like all else there.
    """
    found = traces([pool.results[0] for pool in pools], design.score)
    means = (loss(float(each.each(design.tuning).mean()), design.score) for each in found)

    def has_blown_up(pool: Pool) -> bool:
        is_early = pool.results[0].per_repeat["cycles_done"][0] < design.tuning[0].end
        return "blew_up" in pool.status and (design.is_twin or is_early)

    return [
        math.inf if has_blown_up(pool) else mean if math.isfinite(mean) else 1e300
        for pool, mean in zip(pools, means, strict=True)
    ]


def _within(plan: Plan, folder: Path) -> Plan:
    launch = dataclasses.replace(plan.launch, out=str(folder))
    return dataclasses.replace(plan, launch=launch, skipped=[], duplicates=0)


def _edges(entrant: Entrant, best: Point, example: Experiment) -> list[str]:
    """The keys that might have done better beyond their intervals."""
    edges = []
    for key, value in best.items():
        place = entrant.intervals[key].place_of(value)
        is_whole_state = key == "r" and value >= len(example.model.grid.scored)
        is_none = key in _NONE_AT_THE_LOW_END and key not in entrant.variant.intervals
        if (place <= 0 and not is_none) or (place >= 1 and not is_whole_state):
            edges.append(key)
    return edges
