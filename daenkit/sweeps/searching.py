"""Running several searches at once, with each round of them all as one sweep."""

import contextlib
import dataclasses
import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from daenkit.base.errors import IncompatibleError
from daenkit.base.intervals import Interval
from daenkit.base.workers import kept_workers
from daenkit.reports.replicates import Pool
from daenkit.results.reader import Result
from daenkit.runner.job import make_folder
from daenkit.sweeps.plan import Job, Plan, Variant, label_of
from daenkit.sweeps.search import Point, Search
from daenkit.sweeps.sweep import SweepReport, resumable

log = logging.getLogger(__name__)

Run = Callable[[Plan], SweepReport]
Scores = Callable[[list[Pool]], list[float]]
"""A score for each of several rivals. Lower is better, and infinity is none."""


@dataclass(eq=False)
class Quest:
    """One search, and the results of its points so far."""

    search: Search
    jobs_at: Callable[[Point], list[Job]]
    """Those whose results are pooled, as several seeds are."""
    pools: list[Pool | None] = field(default_factory=list)
    """None for a point that could not run."""

    def scores(self, score: Scores) -> list[float]:
        pools = [pool for pool in self.pools if pool]
        found = iter(score(pools) if pools else ())
        return [next(found) if pool else math.inf for pool in self.pools]


def effective(
    variant: Variant, intervals: dict[str, Interval], base: Point | None = None
) -> dict[str, Interval]:
    """Those of `intervals` whose keys can change the result of `variant` with the values `base`."""

    def name(key: str, place: float) -> str | float:
        try:
            return variant.job((base or {}) | {key: intervals[key].at(place)}).file_name
        except IncompatibleError:
            return place

    return {key: each for key, each in intervals.items() if name(key, 0) != name(key, 1)}


def run_quests(plan: Plan, quests: Sequence[Quest], score: Scores, run: Run) -> SweepReport:
    """Run until every search has ended. `plan` says where and how."""
    folder = make_folder(plan.launch.out)
    launch = dataclasses.replace(plan.launch, out=str(folder))
    reports: list[SweepReport] = []
    results: dict[str, Result] = {}
    refused: list[tuple[str, str]] = []
    seen: set[str] = set()
    going, tenths = list(quests), 0
    most = sum(quest.search.trials for quest in quests)
    with resumable(plan, folder), kept_workers(), one_warning_of_a_kind():
        while asked := {q: new for q in going if (new := q.search.ask(q.scores(score)))}:
            wanted = [(q, _jobs(q, point, refused)) for q, new in asked.items() for point in new]
            jobs = {j.file_name: j for _, each in wanted for j in each if j.file_name not in seen}
            seen |= jobs.keys()
            if jobs:
                batch = Plan([*jobs.values()], [], 0, True, launch, plan.launcher, plan.memory)
                reports.append(run(batch))
                results |= {job.file_name: result for job, result in reports[-1].results}
            for quest, each in wanted:
                found = [results[job.file_name] for job in each if job.file_name in results]
                quest.pools.append(Pool(found) if found and len(found) == len(each) else None)
            going = list(asked)
            left = sum(quest.search.trials - len(quest.pools) for quest in going)
            if left and (done := 10 * (most - left) // most) >= tenths + 2:
                log.info("the search is %d%% done.", 10 * (tenths := done))
    return _merged(folder, reports, refused)


@contextlib.contextmanager
def one_warning_of_a_kind(names_filter: bool = False) -> Iterator[None]:
    """Most trials are poor, and each would say so with numbers of its own."""
    kinds: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        text = record.getMessage()
        kind, known = re.sub(r"-?\d[\d.e+-]*", "", text), len(kinds)
        kinds.add(kind)
        if kind != text:
            where, job = "in a trial", getattr(record, "task", None)
            if names_filter:
                name = job.config["filter"]["name"] if isinstance(job, Job) else None
                where = f"for filter={name}" if name else "for one of the methods"
            record.msg, record.args = f"{where}, {text}", ()
        return len(kinds) > known

    handlers = list(logging.getLogger("daenkit").handlers)
    for handler in handlers:
        handler.addFilter(is_new)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_new)


def _jobs(quest: Quest, point: Point, refused: list[tuple[str, str]]) -> list[Job]:
    try:
        return quest.jobs_at(point)
    except IncompatibleError as error:
        refused.append((label_of(point), str(error)))
        return []


def _merged(
    folder: Path, reports: list[SweepReport], refused: list[tuple[str, str]]
) -> SweepReport:
    return SweepReport(
        folder,
        results=[entry for report in reports for entry in report.results],
        reused=sum(report.reused for report in reports),
        duplicates=0,
        skipped=refused + [entry for report in reports for entry in report.skipped],
        failed=[entry for report in reports for entry in report.failed],
        stranded=[],
        launches=sum((report.launches for report in reports), Counter()),
    )
