"""The figures of each named variable and parameter, over a set of results."""

from collections.abc import Iterable, Sequence

from daenkit.reports.replicates import Pool
from daenkit.results.named import ModelVariable
from daenkit.results.reader import Result

_SCORES = ("rmse", "spread", "innovation_rms", "innovation_ratio")


def named_columns(results: Iterable[Result]) -> list[str]:
    """The figures that any of `results` has of a variable or a parameter, such as `rmse.h`."""
    stored = dict.fromkeys(name for result in results for name in result.per_repeat if "." in name)
    columns = []
    for score in _SCORES:
        for name in (name for name in stored if name.startswith(f"mean_{score}.")):
            variable = name.partition(".")[2]
            columns += [f"{score}.{variable}", *[f"rmse_se.{variable}"] * (score == "rmse")]
    return columns + [name for name in stored if name.startswith("parameter_")]


def named_figure(pool: Pool, column: str) -> float:
    """The number in one of the `named_columns`; NaN if `pool` has none."""
    kind, _, name = column.partition(".")
    if kind == "rmse_se":
        return pool.standard_error(f"rmse.{name}")
    return pool.mean(column) if kind in _SCORES else pool.average(column)


def variables_among(results: Sequence[Result]) -> dict[str, ModelVariable]:
    """The variables of `results` by name. One whose units differ between them is given none."""
    found: dict[str, ModelVariable] = {}
    for variables in dict.fromkeys(result.model_variables for result in results):
        for variable in variables:
            first = found.setdefault(variable.name, variable)
            units = first.units if first.units == variable.units else ""
            found[first.name] = first._replace(
                units=units, declared=first.declared or variable.declared
            )
    return found
