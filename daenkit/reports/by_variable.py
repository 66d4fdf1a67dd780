"""The figures that only some results have: of variables, parameters, smoothers and unused data."""

from collections.abc import Iterable, Sequence

from daenkit.reports.replicates import Pool
from daenkit.results.named import ModelVariable
from daenkit.results.reader import Result

_SCORES = ("rmse", "spread", "innovation_rms", "innovation_ratio", "rmse_smoothed")
_OCCASIONAL = {
    "mean_rmse_smoothed": ("rmse_smoothed", "rmse_smoothed_se"),
    "mean_spread_smoothed": ("spread_smoothed",),
    "mean_withheld_rms": ("withheld_rms", "withheld_rms_se", "withheld_mean", "withheld_ratio"),
    "total_obs_rejected": ("obs_rejected", "obs_rejected_share"),
}
"""The columns that come with each of a result's figures."""


def named_columns(results: Iterable[Result]) -> list[str]:
    """The figures that any of `results` has beyond the usual ones, such as `rmse.h`."""
    stored = dict.fromkeys(name for result in results for name in result.per_repeat)
    columns = [column for name in _OCCASIONAL if name in stored for column in _OCCASIONAL[name]]
    for score in _SCORES:
        for name in (name for name in stored if name.startswith(f"mean_{score}.")):
            variable = name.partition(".")[2]
            columns += [f"{score}.{variable}", *[f"rmse_se.{variable}"] * (score == "rmse")]
    return columns + [name for name in stored if name.startswith("parameter_")]


def named_figure(pool: Pool, column: str) -> float:
    """The number in one of the `named_columns`; NaN if `pool` has none."""
    kind, dot, name = column.partition(".")
    if kind.endswith("_se"):
        return pool.standard_error(kind.removesuffix("_se") + dot + name)
    if kind.startswith("obs_rejected"):
        rejected, used = (pool.average(f"total_obs_{each}") for each in ("rejected", "count"))
        return rejected if kind == "obs_rejected" else rejected / ((rejected + used) or 1)
    return pool.average(column) if kind.startswith("parameter_") else pool.mean(column)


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
