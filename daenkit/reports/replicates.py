"""The twins of one set-up, from one file or several."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.results.reader import Result, warn_of_shared_truth

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Pool:
    """Results that differ only in their seeds. A twin that two of them hold counts once."""

    results: Sequence[Result]

    @cached_property
    def twins(self) -> list[tuple[Result, int]]:
        """Each as its result and its repeat."""
        twins: dict[tuple[str, int], tuple[Result, int]] = {}
        seeds = {repr(result.config.get("seed")) for result in self.results}
        overlap = len(seeds) < len(self.results)
        for result in _newest_first(self.results) if overlap else self.results:
            for repeat in range(len(result.status)):
                twin = (repr(result.config.get("seed")), repeat)
                first, _ = twins.setdefault(twin, (result, repeat))
                if first is not result and not _same_twin(first, result, repeat):
                    log.warning(
                        "%s is left out: it has the settings of the newer %s but other numbers, "
                        "so an input file or the code differs.",
                        *(result.path, first.path),
                    )
        for result in self.results:
            if "rmse" not in result and result.version == "0.1.0":
                log.warning(
                    "in results of daenkit 0.1.0, innovation_rms is the mean of each cycle's RMS, "
                    "which is lower. Run them again before you compare or quote it."
                )
        return list(twins.values())

    @cached_property
    def status(self) -> list[str]:
        return [result.status[repeat] for result, repeat in self.twins]

    @property
    def lost(self) -> bool:
        """Whether any twin has another status than ok."""
        return set(self.status) != {"ok"}

    def finished(self, name: str) -> Vector:
        """A per-repeat variable, for the twins that have it and did not blow up."""
        return np.array(self._values(name))

    def _values(self, name: str) -> list[float]:
        values = (
            result.per_repeat[name][repeat]
            for result, repeat in self.twins
            if name in result.per_repeat and result.status[repeat] != "blew_up"
        )
        return [value for value in values if not math.isnan(value)]

    def average(self, name: str) -> float:
        """The mean of `finished`. It leaves out blow-ups, which would look cheap in `seconds`."""
        values = self._values(name)
        if len(values) < 2:
            return float(values[0]) if values else math.nan
        with np.errstate(all="ignore"):
            return float(np.mean(values))

    def mean(self, score: str) -> float:
        """As `Result.mean`, over all twins."""
        return self.average(f"mean_{score}")

    def standard_error(self, score: str) -> float:
        values = self.finished(f"mean_{score}")
        if len(values) < 2:
            return math.nan
        warn_of_shared_truth(self.finished("mean_rmse_reference"))
        with np.errstate(all="ignore"):
            return float(values.std(ddof=1) / math.sqrt(len(values)))


def default_score(results: Sequence[Result]) -> str:
    """The best of the scores that all of `results` can be judged by."""
    shared = (name for name in ("rmse", "withheld_rms") if all(name in each for each in results))
    return next(shared, "innovation_rms")


def ceiling_of(pools: Sequence[Pool], score: str) -> float:
    """The mean score above which a filter is on its way to blowing up, and off any scale."""
    sound = [abs(mean) for pool in pools if not pool.lost and (mean := pool.mean(score)) < 1e100]
    return min(1e3 * max(sound, default=0) or math.inf, 1e100)


def _newest_first(results: Sequence[Result]) -> list[Result]:
    return sorted(results, key=lambda r: -r.path.stat().st_mtime_ns if r.path.exists() else 0)


def up_to_date(results: Sequence[Result]) -> list[Result]:
    """Without those whose settings were run again later, with other code or input files."""
    newest: dict[str, Result] = {}
    for result in _newest_first(results):
        first = newest.setdefault(repr(sorted(result.settings.items())), result)
        if first is not result and first.path.name != result.path.name:
            log.warning("%s is left out: the newer %s has its settings.", result.path, first.path)
    kept = set(newest.values())
    return [result for result in results if result in kept]


def _same_twin(first: Result, second: Result, repeat: int) -> bool:
    names = [name for name in first.per_repeat.keys() & second.per_repeat.keys() if "mean_" in name]
    a, b = ([result.per_repeat[name][repeat] for name in names] for result in (first, second))
    return np.array_equal(a, b, equal_nan=True)
