"""Which of several set-ups is the best, when all are judged on the same observations."""

import math
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeVar

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import InputError
from daenkit.reports.comparability import warn_of_unlike
from daenkit.reports.replicates import Pool, default_score, up_to_date
from daenkit.reports.swept_keys import Variation
from daenkit.results.reader import Result

FILTER_SIDE = ("obs.reject", "obs.assume_diagonal")
"""The keys of a network that never change what is observed."""
_WHICH_VALUES = ("obs.path", "obs.missing", "obs.snap", "obs.keep", "obs.withhold")
_ERRORS = ("obs.sigma", "obs.sigma.*", "obs.correlation_length", "obs.covariance")
_OPERATOR = ("obs.operator", "obs.matrix", "obs.function")
"""Like the errors, these change made-up values, but only what is assumed of measured ones."""

T = TypeVar("T", float, Array)
Twins = dict[tuple[Any, int], Result]
"""The result that holds each seed and repeat."""


class Rank(NamedTuple):
    """Lower is better. The score is last, as it leaves blow-ups out and flatters the unstable."""

    lost: float
    """The share of the twins whose status is not ok."""
    blown_up: float
    score: float


def needs_truth(score: str) -> bool:
    return score.startswith(("rmse", "crps"))


def loss(value: T, score: str) -> T:
    """`value` of `score` with the sign that makes lower better."""
    return -value if score == "log_likelihood" else value


def ranks(
    pools: Sequence[Pool], score: str, statuses: Sequence[list[str]] | None = None
) -> list[Rank]:
    """The rank of each among its rivals. `statuses` take the place of the stored ones."""
    scores = [loss(pool.mean(score), score) for pool in pools]
    if len(pools) > 1 and score.startswith(("withheld_rms", "innovation_rms")):
        _require_same_settings(pools, score)
        twins = [{(r.config.get("seed"), k): r for r, k in pool.twins} for pool in pools]
        if score == "withheld_rms":
            scores = _on_the_same_withheld(twins)
        elif any("rejected_innovation" in pool.results[0] for pool in pools):
            if score != "innovation_rms":
                raise different_data(score, "what is rejected differs", "Use innovation_rms")
            scores = _with_rejected(twins)
    return [
        Rank(
            sum(word != "ok" for word in status) / len(status),
            status.count("blew_up") / len(status),
            math.inf if math.isnan(mean) else mean,
        )
        for status, mean in zip(statuses or [pool.status for pool in pools], scores, strict=True)
    ]


def best_of(pools: Sequence[Pool], score: str) -> Pool:
    ranked = ranks(pools, score)
    return pools[ranked.index(min(ranked))]


def best_results(variation: Variation, over: Sequence[str]) -> list[Result]:
    """Of the results that differ only in the keys `over`, and what follows those, the best."""
    winners = set()
    for _, rivals in variation.groups([key for key in variation.conditions if key not in over]):
        is_of_lags = "filter.lag" in over and all("rmse_smoothed" in each for each in rivals)
        score = "rmse_smoothed" if is_of_lags else default_score(rivals)
        warn_of_unlike(rivals, [score])
        winners.add(best_of([Pool([result]) for result in up_to_date(rivals)], score).results[0])
    return [result for result in variation.results if result in winners]


def changes_data(key: str, score: str, is_twin: bool) -> bool:
    """Whether `key` changes the observations that `score` is of. A twin makes its own up."""
    if score == "log_likelihood":
        return key in (*_WHICH_VALUES, "obs.reject", "model.train", "cycles", "burn_in")
    if score != "withheld_rms":
        return score.startswith("innovation_rms") and key in ("obs.keep", "obs.withhold")
    harmless = FILTER_SIDE + (() if is_twin else _ERRORS + _OPERATOR)
    patterns = (
        "obs",
        "obs.*",
        "cycles",
        "burn_in",
        *("truth.*", "model", "model.*", "K") * is_twin,
    )
    return _matches(key, patterns) and not _matches(key, harmless)


def different_data(score: str, cause: str, way_out: str) -> InputError:
    return InputError(
        f"{cause} between the candidates, so their {score} is not of the same observations and "
        f"cannot rank them. {way_out}."
    )


def _matches(key: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in patterns)


def _require_same_settings(pools: Sequence[Pool], score: str) -> None:
    first, *others = (pool.results[0].settings for pool in pools)
    is_twin = "rmse" in pools[0].results[0] and first.get("obs") != "file"
    for other in others:
        for key in sorted(first.keys() | other.keys()):
            if first.get(key) != other.get(key) and changes_data(key, score, is_twin):
                raise different_data(score, f"{key} differs", "Choose for each of its values")


def _on_the_same_withheld(rivals: list[Twins]) -> list[float]:
    """Each twin withholds places of its own, so only those that all rivals have can count."""
    shared = [twin for twin in rivals[0] if all(twin in each for each in rivals)]
    if not shared:
        raise different_data("withheld_rms", "seed differs", "Give all the same seeds")
    for twin in shared:
        finished = [each[twin] for each in rivals if each[twin].status[twin[1]] != "blew_up"]
        known: dict[str, int] = {}
        for result in finished:
            for name, mark in _marks_of_withheld(result, twin[1]):
                if known.setdefault(name, mark) != mark:
                    way_out = "Give all the same data, grid and truth"
                    raise different_data("withheld_rms", "what is withheld differs", way_out)
    return [
        _mean([each[twin].per_repeat["mean_withheld_rms"][twin[1]] for twin in shared])
        for each in rivals
    ]


def _marks_of_withheld(result: Result, repeat: int) -> Iterator[tuple[str, int]]:
    """What must be equal where the same values were withheld, as far as `result` keeps it."""
    yield "grid", hash((result.grid.shape, result.grid.geometry))
    for name in filter(result.__contains__, ("withheld_count", "withheld_value")):
        values = result.read(name, repeat)
        yield name, hash(values[~np.isnan(values)].tobytes())


def _with_rejected(rivals: list[Twins]) -> list[float]:
    """The innovations' RMS, with those that `obs.reject` dropped."""
    finished = [{t: r for t, r in each.items() if r.status[t[1]] != "blew_up"} for each in rivals]
    scores: list[list[float]] = [[] for _ in rivals]
    groups: dict[Any, list[tuple[int, Result]]] = {}
    for k, each in enumerate(finished):
        for twin, result in each.items():
            groups.setdefault((twin, result["time"].tobytes()), []).append((k, result))
    for ((_, repeat), _), group in groups.items():
        found = squared_innovations([result for _, result in group], repeat)
        for (k, result), parts in zip(group, found, strict=True):
            squares, count = parts[:, result.config["burn_in"] :].sum(axis=1)
            scores[k].append(math.sqrt(squares / count) if count else math.nan)
    return [_mean(values) for values in scores]


def squared_innovations(rivals: Sequence[Result], repeat: int) -> list[Matrix]:
    """For each rival, every cycle's sum of squared innovations, and below it their number.

    Rejected values count, but in each cycle all rivals are excused as many of their largest as the
    one that rejects fewest. So all are judged on equally many values, and a spike that none accepts
    has no say.
    """
    rejected = [-np.sort(-(_rejected(result, repeat) ** 2), axis=1) for result in rivals]
    fewest = np.min([np.sum(~np.isnan(squares), axis=1) for squares in rejected], axis=0)
    found = []
    for result, squares in zip(rivals, rejected, strict=True):
        charged = (np.arange(squares.shape[1]) >= fewest[:, None]) & ~np.isnan(squares)
        count, rms = (result.read(name, repeat) for name in ("obs_count", "innovation_rms"))
        sums = np.where(count > 0, count * rms**2, 0) + squares.sum(axis=1, where=charged)
        found.append(np.array([sums, count + charged.sum(axis=1)]))
    return found


def _rejected(result: Result, repeat: int) -> Matrix:
    if "rejected_innovation" in result:
        return result.read("rejected_innovation", repeat)
    return np.empty((result.config["cycles"], 0))


def _mean(values: list[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return float(np.mean(known)) if known else math.nan
