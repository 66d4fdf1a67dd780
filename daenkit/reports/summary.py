"""Results side by side, a row each: as text, CSV or JSON."""

import csv
import io
import json
import math
from collections.abc import Sequence
from typing import Any

from daenkit.base.checks import spell
from daenkit.reports.by_variable import named_columns, named_figure, variables_among
from daenkit.reports.comparability import warn_of_unlike
from daenkit.reports.mappings import entry_at
from daenkit.reports.ranking import best_results
from daenkit.reports.replicates import Pool
from daenkit.reports.swept_keys import Variation, brief, is_number
from daenkit.results.format import FAULTS
from daenkit.results.reader import Result

_LACKING = "-"
_MOST_BESIDE = 4
"""With more columns for variables than this, they go into tables of their own."""
_LINE = 100


def figures_of(pool: Pool, named: Sequence[str] = ()) -> dict[str, Any]:
    """The figures of one row, under their names in CSV and JSON. None where there is no number.

    `named` are those wanted of the `named_columns`.
    """
    figures = {
        "rmse": pool.mean("rmse"),
        "rmse_se": pool.standard_error("rmse"),
        "spread": pool.mean("spread"),
        "crps": pool.mean("crps"),
        "crps_fair": pool.mean("crps_fair"),
        "innovation_rms": pool.mean("innovation_rms"),
        "innovation_rms_se": pool.standard_error("innovation_rms"),
        "innovation_ratio": pool.mean("innovation_ratio"),
        "repeats": len(pool.status),
        **{word: pool.status.count(word) for word in FAULTS},
        "model_runs": pool.average("model_runs"),
        "seconds": pool.average("seconds"),
        "log_likelihood": pool.mean("log_likelihood"),
        **{column: named_figure(pool, column) for column in named},
    }
    return {name: value if math.isfinite(value) else None for name, value in figures.items()}


def summary_table(results: Sequence[Result], variation: Variation | None = None) -> str:
    """A plain-text table with the settings that vary and the main scores.

    `variation` is that of the set from which `results` were picked, if they were.
    """
    variation = variation or Variation(results)
    results = _in_order(results, variation)
    rows = [variation.values_of(result, variation.keys) for result in results]
    keys = variation.keys or ["model", "filter"]
    if len({tuple(row.items()) for row in rows}) < len(rows):
        keys = [*keys, "file"]
    rows = [variation.values_of(r, keys) | {"file": r.path} for r in results]
    return score_table(keys, rows, [Pool([result]) for result in results])


def score_table(
    keys: Sequence[str],
    settings: Sequence[dict[str, Any]],
    pools: Sequence[Pool],
    by: str = "",
    every_variable: bool = False,
) -> str:
    """A row a pool. The score `by` shows, and so do the innovations if any pool has no truth.

    Declared variables get a column each, and with `every_variable` so do a built-in model's.
    """
    results = [result for pool in pools for result in pool.results]
    has_truth = ["rmse" in pool.results[0] for pool in pools]
    innovations = by == "innovation_rms" or not all(has_truth)
    scores = ["rmse"] * any(has_truth) + ["innovation_rms"] * innovations
    named = _variable_headings(results, scores, every_variable)
    occasional = [column for column in named_columns(results) if "." not in column]
    warn_of_unlike(results, [*scores, *named])
    rows = [figures_of(pool, [*named, *occasional]) for pool in pools]
    columns = [[key, *(_setting(each, key) for each in settings)] for key in keys]

    def add(name: str, form: str, heading: str = "") -> None:
        cells = (_LACKING if row[name] is None else format(row[name], form) for row in rows)
        columns.append([heading or name, *cells])

    def add_score(score: str) -> None:
        add(score, "#.4g")
        if any(row[f"{score}_se"] is not None for row in rows):
            add(f"{score}_se", "#.2g", "+/-")

    for score in scores:
        add_score(score)
    if "rmse_smoothed" in occasional:
        add_score("rmse_smoothed")
    if "innovation_rms" in scores:
        add("innovation_ratio", "#.3g")
    if by == "log_likelihood":
        add(by, "#.6g")
    if "withheld_rms" in occasional:
        add_score("withheld_rms")
        add("withheld_ratio", "#.3g")
    if "obs_rejected" in occasional:
        add("obs_rejected", ".7g")
    add("spread", "#.3g")
    if any(has_truth):
        is_fair = all("crps_fair" in p.results[0] for p in pools if "crps" in p.results[0])
        add("crps_fair" if is_fair else "crps", "#.3g")
    for name in FAULTS:
        if name == "diverged" or any(row[name] for row in rows):
            columns.append([name, *(f"{row[name]}/{row['repeats']}" for row in rows)])
    add("model_runs", ".0f")
    add("seconds", ".3f")
    pooled = len(columns)
    for name, heading in named.items():
        if any(row[name] is not None for row in rows):
            add(name, "#.4g", heading)
    for number, column in enumerate(columns):
        width = max(map(len, column))
        column[:] = [c.ljust(width) if number < len(keys) else c.rjust(width) for c in column]
    tables = [columns]
    if len(columns) - pooled > _MOST_BESIDE:
        tables = [columns[:pooled], *_wrapped(columns[: len(keys)], columns[pooled:])]
    return "\n\n".join("\n".join(map("  ".join, zip(*table, strict=True))) for table in tables)


def _variable_headings(results: list[Result], scores: list[str], every: bool) -> dict[str, str]:
    variables = variables_among(results).values()
    return {
        (column := f"{score}.{variable.name}"): _printable(variable.with_units(column))
        for score in scores
        for variable in variables
        if variable.declared or (every and len(variables) > 1)
    }


def _wrapped(keys: list[list[str]], columns: list[list[str]]) -> list[list[list[str]]]:
    """`columns` in tables that fit a line, each of which begins with the columns `keys`."""
    tables = [list(keys)]
    for column in columns:
        is_full = sum(len(each[0]) + 2 for each in tables[-1]) + len(column[0]) > _LINE
        if is_full and len(tables[-1]) - len(keys) >= _MOST_BESIDE:
            tables.append(list(keys))
        tables[-1].append(column)
    return tables


def chosen(results: Sequence[Result], best: Sequence[str]) -> tuple[Sequence[Result], Variation]:
    """The best of `results` over the keys `best`, and what varies among them all."""
    variation = Variation(results, best)
    variation.require(best, "--best")
    return best_results(variation, best) if best else results, variation


def summary_records(results: Sequence[Result], variation: Variation) -> list[dict[str, Any]]:
    """For each result its file, every setting under its dotted key, and its figures."""
    results = _in_order(results, variation)
    named = named_columns(results)
    warn_of_unlike(results, ["spread", *named])
    return [_record(result, variation, named) for result in results]


def summary_json(results: Sequence[Result], variation: Variation) -> str:
    records = summary_records(results, variation)
    return "[\n" + ",\n".join(json.dumps(record, allow_nan=False) for record in records) + "\n]"


def summary_csv(results: Sequence[Result], variation: Variation) -> str:
    """The file, model, filter, settings that vary, figures, followers, and figures by name."""
    pooled, named = figures_of(Pool(results[:1])), named_columns(_in_order(results, variation))
    figures = {*pooled, *named}
    names = ["file", "model", "filter", *variation.keys, *pooled, *variation.followers, *named]
    names = list(dict.fromkeys(names))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, names))
    for record in summary_records(results, variation):
        writer.writerow(
            ""
            if name not in record or (name in figures and record[name] is None)
            else _cell(record[name])
            for name in names
        )
    return text.getvalue().removesuffix("\n")


def _in_order(results: Sequence[Result], variation: Variation) -> list[Result]:
    wanted = set(results)
    return [result for result in variation.sorted(variation.keys) if result in wanted]


def _record(result: Result, variation: Variation, named: list[str]) -> dict[str, Any]:
    settings = result.settings
    settings |= {key: entry_at(result.config, key) for key in variation.whole}
    names = {"file": str(result.path), "model": settings["model"], "filter": settings["filter"]}
    return names | settings | names | figures_of(Pool([result]), named)


def _setting(settings: dict[str, Any], key: str) -> str:
    if key not in settings:
        return _LACKING
    return _printable(str(settings[key])) if key == "file" else brief(settings[key])


def _cell(value: Any) -> Any:
    """A number, or text that no spreadsheet takes for a formula."""
    if is_number(value):
        return value
    text = json.dumps(value) if isinstance(value, list | dict) else spell(value)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * is_formula + _printable(text)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
