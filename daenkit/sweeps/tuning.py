"""Running a sweep to pick its best, and then the best again on seeds that had no say."""

import dataclasses
import logging
import math
import shlex
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from daenkit.assimilation.smoother import Smoother
from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.settings import Component, late_value, schema_of
from daenkit.reports.comparability import warn_of_unlike
from daenkit.reports.contests import Candidate, Choice, Contest, contest_ranks, contests
from daenkit.reports.ranking import FILTER_SIDE, changes_data, different_data, loss
from daenkit.reports.replicates import Pool
from daenkit.reports.swept_keys import brief, label
from daenkit.results.reader import Result
from daenkit.sweeps.criteria import score_by
from daenkit.sweeps.plan import Job, Plan, Variant
from daenkit.sweeps.search import Search
from daenkit.sweeps.searching import Quest, Run, effective, run_quests
from daenkit.sweeps.sweep import SweepReport
from daenkit.twin.plain_config import from_config, to_config
from daenkit.twin.status import LOST_INNOVATION_RATIO

log = logging.getLogger(__name__)

LEAST_FRESH_TWINS = 3
_SET_THE_SCORE = ("obs.path", "truth.*", "model.path", "model.train", "cycles", "burn_in")
"""Where the observations and the truth both come from files."""
_SET_THE_TASK = ("model", "model.*", "K", "obs", "obs.*", "truth.*", "cycles", "burn_in")
TRIALS_PER_INTERVAL = 25


def tune(
    plan: Plan,
    by: str | None,
    each: Sequence[str],
    fresh: int | None,
    trials: int | None,
    run: Run,
    tell: Callable[[str], None],
) -> tuple[list[Choice], int]:
    """A choice for each combination of the keys `each`, and the exit status.

    `tell` is given the account of each sweep.
    """
    truths, is_noisy, withholds, smooths, score = [], False, True, True, ""
    is_measured = False
    for job in plan.jobs:
        experiment = from_config(job.config)
        is_measured |= experiment.obs.measured
        score = score_by(by, experiment) if by else ""
        truths.append(experiment.has_truth)
        is_noisy |= experiment.has_truth and experiment.truth.noise_added > 0
        withholds &= bool(late_value(experiment.obs, "withhold"))
        smooths &= isinstance(experiment.filter, Smoother) and "filter.lag" in job.swept
    score = score or "rmse_smoothed" * (smooths and all(truths) and "filter.lag" not in each)
    score = score or ("rmse" if all(truths) else "withheld_rms" if withholds else "innovation_rms")
    is_twin = any(truths) and any(job.config["obs"]["name"] != "file" for job in plan.jobs)
    task: tuple[str, ...] = _SET_THE_TASK if is_twin else _SET_THE_SCORE * any(truths)
    task += ("model_error", "model_error.*") * is_noisy
    _check_keys(plan, each, task, score, is_twin)
    is_search = any(variant.intervals for variant in plan.variants)
    if trials and not is_search:
        log.warning("--trials has no effect: no key is given as interval(low,high).")
    if score == "log_likelihood" and is_measured and experiment.first_scored > 10:
        log.info(
            "the likelihood leaves out the first %d of %d cycles. A lower burn_in uses more data.",
            *(experiment.first_scored, experiment.cycles),
        )
    report = _search(plan, score, trials, run) if is_search else run(plan)
    tell(report.account)
    if not report.results:
        return [], report.exit_status
    found = contests({result: job.swept for job, result in report.results}, each, score)
    for contest in found:
        _warn(contest, score)
    if report.failed:
        log.warning("the jobs that failed took no part in the choice.")
    if is_measured:
        log.info("real observations have no fresh seeds: the score is that of the same data.")
    winners = [contest.winner for contest in found]
    seed = 1 + max(job.config["seed"] for job in plan.jobs)
    jobs = [
        _fresh_job(w, seed, fresh) if w and not is_measured and fresh != 0 else None
        for w in winners
    ]
    results = _run_fresh(plan, [job for job in jobs if job], report.folder, run, tell)
    choices = [
        Choice(contest, score, results.get(job.file_name) if job else None, is_search)
        for contest, job in zip(found, jobs, strict=True)
    ]
    complete = all(winners) and all(job.file_name in results for job in jobs if job)
    return choices, report.exit_status if complete else 1


def _search(plan: Plan, score: str, trials: int | None, run: Run) -> SweepReport:
    """One search for each combination of the listed values. Seeds are pooled."""
    groups: dict[str, list[Variant]] = {}
    for variant in plan.variants:
        groups.setdefault(repr(variant.swept | {"seed": None}), []).append(variant)

    def quest(variants: list[Variant]) -> Quest:
        intervals = effective(variants[0], variants[0].intervals)
        search = Search(intervals, trials or max(TRIALS_PER_INTERVAL * len(intervals), 1))
        return Quest(search, lambda point: [variant.job(point) for variant in variants])

    def scores(pools: list[Pool]) -> list[float]:
        ranked = contest_ranks(pools, score)
        fewest = min(ranked)[:2]
        return [rank.score if rank[:2] == fewest else math.inf for rank in ranked]

    return run_quests(plan, [quest(variants) for variants in groups.values()], scores, run)


def _check_keys(
    plan: Plan, each: Sequence[str], task: Sequence[str], score: str, is_twin: bool
) -> None:
    """`task` has the patterns of the keys that change the truth or the data."""
    swept = list(dict.fromkeys(key for job in plan.jobs for key in job.swept if key != "seed"))
    searched = {key for variant in plan.variants for key in variant.intervals}
    for key in each:
        if key in searched:
            raise InputError(f"--each {key}: an interval has no values to pick for. List them.")
        if key not in swept:
            hint = did_you_mean(key, swept) or " Name a key with several values, other than seed."
            raise InputError(f"--each {key}: that key is not tuned.{hint}")
    tuned = [key for key in swept if key not in each]
    if not tuned or (plan.duplicates and len(plan.jobs) == 1 and not searched):
        raise InputError(
            "there is nothing to tune. Give several values to a key that has an effect, "
            "as in beta=0.01,0.03,0.1."
        )
    if (
        searched
        and len(plan.jobs) == 1
        and not any(effective(v, v.intervals) for v in plan.variants)
    ):
        raise InputError(
            f"there is nothing to tune: {min(searched)} has no effect. Name another key."
        )
    ways = {
        k: f"{'List its values, and add' if k in searched else 'Add'} --each {k}" for k in tuned
    }
    for key in tuned:
        if changes_data(key, score, is_twin):
            raise different_data(score, f"{key} differs", ways[key])
    for key in tuned:
        if key not in FILTER_SIDE and any(fnmatchcase(key, p) for p in task):
            log.warning(
                "%s changes the twin itself, so its best value may only be the easiest task. "
                "%s to tune for each value.",
                *(key, ways[key]),
            )


def _warn(contest: Contest, score: str) -> None:
    pools = [candidate.pool for candidate in contest.candidates]
    warn_of_unlike((result for pool in pools for result in pool.results), [score])
    where, winner = f" for {label(contest.within)}" if contest.within else "", contest.winner
    if winner is None and "." in score and any(pool.mean("spread") >= 0 for pool in pools):
        name = score.partition(".")[2]
        log.error("%s has no observation to be scored by%s. Pick by another variable.", name, where)
        return
    if winner is None and score == "withheld_rms" and any(p.mean("spread") >= 0 for p in pools):
        log.error("no value was withheld after the burn-in%s. Raise obs.withhold.", where)
        return
    if winner is None:
        log.error("every candidate%s blew up or has no score. Try other values.", where)
        return
    if winner.lost:
        log.warning(
            "every candidate%s diverged, blew up or was far off in some repeat. Try other values.",
            where,
        )
    if (
        score == "withheld_rms"
        and (ratio := winner.pool.mean("withheld_ratio")) > LOST_INNOVATION_RATIO
    ):
        log.warning(
            "the squared misfits of the withheld values%s are %.3g times their expected size. "
            "Either the spread is too small, or they hold spikes, which would decide the choice: "
            "obs.reject does not screen them.",
            *(where, ratio),
        )
    rival = min(contest.candidates, key=lambda candidate: candidate.score)
    if rival.score < winner.score:
        log.info("%s has a lower mean, but lost more repeats.", label(rival.values))
    means = [np.nan_to_num(loss(c.pool.mean(score), score), nan=np.inf) for c in contest.candidates]
    lowest = contest.candidates[int(np.argmin(means))]
    if lowest.score > winner.score and min(means) < loss(winner.pool.mean(score), score):
        log.info("%s has a lower mean only as it rejected more.", label(lowest.values))
    for key, side in contest.edges(winner).items():
        if key not in contest.within and not _at_limit(winner, key):
            log.warning(
                "the best value%s, %s=%s, is on the edge: it is the %s tried. Try %s ones too.",
                *(where, key, brief(winner.values[key]), side, side.replace("est", "er")),
            )


def _at_limit(winner: Candidate, key: str) -> bool:
    """Whether `key` can go no further, as at beta=0."""
    experiment = from_config(winner.pool.results[0].config)
    parts = [part for part in experiment.settings().values() if isinstance(part, Component)]
    return any(
        winner.values[key] in (schema.bounds.at_least, schema.bounds.at_most)
        for part in parts
        for name, schema in schema_of(type(part)).items()
        if part.key(name) == key
    )


def _fresh_job(winner: Candidate, seed: int, twins: int | None) -> Job:
    twins = twins or max(LEAST_FRESH_TWINS, len(winner.pool.status))
    experiment = from_config(winner.pool.results[0].config | {"seed": seed, "repeats": twins})
    return Job(to_config(experiment), experiment.file_name, winner.values | {"seed": seed})


def _run_fresh(
    plan: Plan, jobs: list[Job], folder: Path, run: Run, tell: Callable[[str], None]
) -> dict[str, Result]:
    if not jobs:
        return {}
    distinct = list({job.file_name: job for job in jobs}.values())
    launch = dataclasses.replace(plan.launch, out=str(folder / "fresh"))
    try:
        report = run(
            dataclasses.replace(plan, jobs=distinct, skipped=[], duplicates=0, launch=launch)
        )
    except KeyboardInterrupt:
        way = f"Run the same command with out={shlex.quote(str(folder))} to carry on."
        raise KeyboardInterrupt(way) from None
    tell(report.account)
    return {job.file_name: result for job, result in report.results}
