"""Running a sweep to pick its best, and then the best again on seeds that had no say."""

import dataclasses
import logging
import shlex
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.settings import Component, schema_of
from daenkit.reports.contests import Candidate, Choice, Contest, contests
from daenkit.reports.swept_keys import brief, label
from daenkit.results.reader import Result
from daenkit.sweeps.plan import Job, Plan
from daenkit.sweeps.sweep import SweepReport
from daenkit.twin.plain_config import from_config, to_config

log = logging.getLogger(__name__)

Run = Callable[[Plan], SweepReport]

LEAST_FRESH_TWINS = 3
_SET_THE_TASK = ("model", "model.*", "K", "obs", "obs.*", "truth.*", "cycles", "burn_in")


def tune(
    plan: Plan, by: str | None, each: Sequence[str], fresh: int | None, run: Run
) -> tuple[list[Choice], int]:
    """A choice for each combination of the keys `each`, and the exit status."""
    truths = [from_config(job.config).has_truth for job in plan.jobs]
    if by == "rmse" and not all(truths):
        raise InputError(
            "--by rmse needs a truth, and real observations have none. Use --by innovations."
        )
    score = "rmse" if all(truths) and by != "innovations" else "innovation_rms"
    _check_keys(plan, each, any(truths))
    report = run(plan)
    if not report.results:
        return [], report.exit_status
    found = contests({result: job.swept for job, result in report.results}, each, score)
    for contest in found:
        _warn(contest)
    if report.failed:
        log.warning("the jobs that failed took no part in the choice.")
    if not all(truths):
        log.info("real observations have no fresh seeds: the score is that of the same data.")
    winners = [contest.winner for contest in found]
    seed = 1 + max(job.config["seed"] for job in plan.jobs)
    jobs = [
        _fresh_job(w, seed, fresh) if w and all(truths) and fresh != 0 else None for w in winners
    ]
    results = _run_fresh(plan, [job for job in jobs if job], report.folder, run)
    choices = [
        Choice(contest, score, results.get(job.file_name) if job else None)
        for contest, job in zip(found, jobs, strict=True)
    ]
    complete = all(winners) and all(job.file_name in results for job in jobs if job)
    return choices, report.exit_status if complete else 1


def _check_keys(plan: Plan, each: Sequence[str], has_truth: bool) -> None:
    swept = list(dict.fromkeys(key for job in plan.jobs for key in job.swept if key != "seed"))
    for key in each:
        if key not in swept:
            hint = did_you_mean(key, swept) or " Name a key with several values, other than seed."
            raise InputError(f"--each {key}: that key is not tuned.{hint}")
    tuned = [key for key in swept if key not in each]
    if not tuned or (plan.duplicates and len(plan.jobs) == 1):
        raise InputError(
            "there is nothing to tune. Give several values to a key that has an effect, "
            "as in beta=0.01,0.03,0.1."
        )
    for key in tuned if has_truth else ():
        if key != "obs.assume_diagonal" and any(fnmatchcase(key, p) for p in _SET_THE_TASK):
            log.warning(
                "%s changes the twin itself, so its best value may only be the easiest task. "
                "Add --each %s to tune for each value.",
                *(key, key),
            )


def _warn(contest: Contest) -> None:
    where, winner = f" for {label(contest.within)}" if contest.within else "", contest.winner
    if winner is None:
        log.error("every candidate%s blew up or has no score. Try other values.", where)
        return
    if winner.lost:
        log.warning(
            "every candidate%s diverged, blew up or was far off in some repeat. Try other values.",
            where,
        )
    rival = min(contest.candidates, key=lambda candidate: candidate.score)
    if rival.score < winner.score:
        log.info("%s has a lower mean, but lost more repeats.", label(rival.values))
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


def _run_fresh(plan: Plan, jobs: list[Job], folder: Path, run: Run) -> dict[str, Result]:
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
    return {job.file_name: result for job, result in report.results}
