"""Choosing among the results of a sweep, and saying what was chosen."""

import json
import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from daenkit.base.checks import spell
from daenkit.reports.by_variable import named_columns
from daenkit.reports.ranking import Rank, needs_truth, ranks
from daenkit.reports.replicates import Pool
from daenkit.reports.summary import figures_of, score_table
from daenkit.reports.swept_keys import Values, Variation, is_number
from daenkit.results.format import FAULTS
from daenkit.results.reader import Result
from daenkit.twin.status import LOST_INNOVATION_RATIO, judge_rejections

_SHOWN = 8
"""The rows of a search's table."""


class Candidate(NamedTuple):
    values: Values
    """Its value of each swept key that has an effect on it."""
    pool: Pool
    rank: Rank

    @property
    def lost(self) -> bool:
        return self.rank.lost > 0

    @property
    def score(self) -> float:
        return self.rank.score


@dataclass(frozen=True)
class Contest:
    """The candidates among which one is chosen."""

    within: Values
    """The value of each key that is tuned for, not over."""
    candidates: list[Candidate]

    @property
    def winner(self) -> Candidate | None:
        """None if no candidate has a score."""
        best = min(self.candidates, key=lambda candidate: candidate.rank)
        return best if math.isfinite(best.score) else None

    def edges(self, winner: Candidate) -> dict[str, str]:
        """The numeric keys whose best value is the `lowest` or the `highest` that was tried."""
        edges = {}
        for key, value in winner.values.items():
            tried = {c.values[key] for c in self.candidates if is_number(c.values.get(key))}
            if is_number(value) and len(tried) > 1 and value in (min(tried), max(tried)):
                edges[key] = "lowest" if value == min(tried) else "highest"
        return edges


def contests(swept: dict[Result, Values], each: Sequence[str], score: str) -> list[Contest]:
    """A contest for each combination of the keys `each`. Seeds are pooled, never chosen.

    `swept` holds each result's value of each swept key.
    """
    keys = dict.fromkeys(key for values in swept.values() for key in values)
    variation = Variation(list(swept), keys)
    for result, values in swept.items():
        if "experiment" in values:  # The one swept key that a result does not record.
            variation.settings[result]["experiment"] = values["experiment"]
    parts = variation.partition([k for k in (*keys, *variation.conditions) if k != "seed"])
    tuned, found = [key for key in keys if key != "seed"], []
    for within, group in variation.groups(each):
        members = set(group)
        pools = [Pool(part) for part in parts if part[0] in members]
        settings = [variation.values_of(pool.results[0], tuned) for pool in pools]
        ranked = contest_ranks(pools, score)
        found.append(Contest(within, [*map(Candidate, settings, pools, ranked)]))
    return found


def contest_ranks(pools: Sequence[Pool], score: str) -> list[Rank]:
    """The likelihood weighs large innovations itself, so only a blow-up loses a twin there."""
    if score == "log_likelihood":
        statuses = [[word if word == "blew_up" else "ok" for word in pool.status] for pool in pools]
        return ranks(pools, score, statuses)
    statuses = [] if needs_truth(score) else [_blind_status(pool.results) for pool in pools]
    return ranks(pools, score, statuses)


def _blind_status(results: Sequence[Result]) -> list[str]:
    """The status that each twin would have if its truth were unknown.

    The stored one is judged by the truth, and would let the truth into a choice made without it.
    """
    status = []
    for result in results:
        for repeat, word in enumerate(result.status):
            if word != "blew_up" and "rmse" in result:
                is_lost = _innovations_too_large(result, repeat) or _rejects_much(result, repeat)
                word = "diverged" if is_lost else "ok"
            status.append(word)
    return status


def _later_half(result: Result, repeat: int) -> tuple[int, slice]:
    return repeat, slice((result.config["burn_in"] + result.config["cycles"]) // 2, None)


def _rejects_much(result: Result, repeat: int) -> bool:
    if "rejected_innovation" not in result:
        return False
    later = _later_half(result, repeat)
    rejected = np.sum(~np.isnan(result.read("rejected_innovation", later)))
    return judge_rejections(rejected, result.read("obs_count", later).sum()).status != "ok"


def _innovations_too_large(result: Result, repeat: int) -> bool:
    """Whether they are so for all observations or for one variable's, or in the later half."""
    later = _later_half(result, repeat)
    ratios = result.read("innovation_ratio", later)[:, None]
    if "variable_innovation_ratio" in result:
        ratios = np.hstack([ratios, result.read("variable_innovation_ratio", later)])
    # A result counts a cycle's observations only as a whole, so that weighs each variable's too.
    weights = result.read("obs_count", later)[:, None] * ~np.isnan(ratios)
    names = [name for name in result.per_repeat if name.startswith("mean_innovation_ratio")]
    limit = LOST_INNOVATION_RATIO
    return any(result.per_repeat[name][repeat] > limit for name in names) or bool(
        np.any(np.nansum(ratios * weights, axis=0) > limit * weights.sum(axis=0))
    )


@dataclass(frozen=True)
class Choice:
    """A contest, the score that decided it, and its winner's result on fresh seeds."""

    contest: Contest
    score: str
    fresh: Result | None
    is_searched: bool = False


def choices_text(choices: Sequence[Choice]) -> str:
    return "\n\n".join(map(_text, choices))


def choices_json(choices: Sequence[Choice]) -> str:
    records = []
    for choice in choices:
        winner = choice.contest.winner
        records.append(
            {
                "each": choice.contest.within,
                "by": choice.score,
                "best": winner and winner.values,
                "edges": choice.contest.edges(winner) if winner else {},
                "picked_on": winner and _record(winner.pool),
                "fresh": choice.fresh and _record(Pool([choice.fresh])),
            }
        )
    return json.dumps(records, indent=1, allow_nan=False)


def _record(pool: Pool) -> dict[str, Any]:
    figures = figures_of(pool, named_columns(pool.results))
    return {"files": [str(result.path) for result in pool.results], **figures}


def _text(choice: Choice) -> str:
    candidates, winner = choice.contest.candidates, choice.contest.winner
    if choice.is_searched:
        candidates = sorted(candidates, key=lambda candidate: candidate.rank)[:_SHOWN]
    settings, pools = [c.values for c in candidates], [c.pool for c in candidates]
    keys = list(dict.fromkeys(key for values in settings for key in values))
    kind, dot, name = choice.score.partition(".")
    error = kind if needs_truth(kind) else "rmse"
    lines = [score_table(keys, settings, pools, kind, every_variable=True)]
    if len(candidates) < (count := len(choice.contest.candidates)):
        lines.append(f"These are the best {len(candidates)} of {count} candidates.")
    if winner:
        typed = shlex.join(as_typed(winner.values))
        lines += ["", f"best       {typed}", f"picked on  {_scored(winner.pool, choice.score)}"]
    if choice.fresh:
        seed = choice.fresh.config["seed"]
        lines.append(
            f"fresh      {_scored(Pool([choice.fresh]), f'{error}{dot}{name}')} (seed={seed})"
        )
    return "\n".join(lines)


def as_typed(values: Values) -> list[str]:
    """The overrides that give these values."""
    return [f"{key}={_typed(value)}" for key, value in values.items()]


def _typed(value: Any, is_inner: bool = False) -> str:
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{_typed(item, True)}' for key, item in value.items())}}}"
    if isinstance(value, tuple):
        return f"[{','.join(_typed(item, True) for item in value)}]"
    needs_quotes = (
        is_inner and isinstance(value, str) and not re.fullmatch(r"[\w/.-]+", value, re.A)
    )
    return json.dumps(value, ensure_ascii=False) if needs_quotes else spell(value)


def _scored(pool: Pool, score: str) -> str:
    mean, error, count = pool.mean(score), pool.standard_error(score), len(pool.status)
    figure = f"{score} {mean:#.4g}" + ("" if math.isnan(error) else f" +/- {error:#.2g}")
    lost = [f", {n} {word}" for word in FAULTS if (n := pool.status.count(word))]
    repeats = f"{count} repeat{'s' * (count > 1)}{''.join(lost)}"
    return repeats if math.isnan(mean) else f"{figure} over {repeats}"
