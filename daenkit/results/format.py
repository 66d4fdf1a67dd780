"""The variables of a result file."""

from typing import NamedTuple

from daenkit.inputs.results import LAST_STATE

FORMAT_VERSION = 1


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    description: str
    dtype: str = "<f8"


def trace(description: str) -> Variable:
    return Variable(("repeat", "cycle"), description)


def time_mean(name: str) -> Variable:
    is_pooled = name.startswith(("innovation_", "withheld_")) and not name.endswith("_count")
    kind = f"{name} of all observations" if is_pooled else f"time mean of {name}"
    return Variable(("repeat",), f"{kind} after the burn-in; NaN after a blow-up")


def by_variable(score: str) -> dict[str, Variable]:
    """The trace of a `score` for each of the model's variables, and its time mean."""
    about = f"{score} of each variable" + ", in its own units" * (score != "innovation_ratio")
    return {
        f"variable_{score}": Variable(("repeat", "cycle", "variable"), about),
        f"variable_mean_{score}": Variable(("repeat", "variable"), f"{about}, after the burn-in"),
    }


VARIABLE_SCORES = (
    "rmse",
    "rmse_reference",
    "spread",
    "innovation_rms",
    "innovation_ratio",
    "rmse_smoothed",
)
LABELS = ("variable", "parameter")
"""The axes whose values are names."""
OBSERVED = ("obs", "withheld", "rejected")
"""What may become of an observation. Each kind has a `_value`, an `_index` and a `_position`."""

_ESTIMATE = ("repeat", "cycle", "parameter")
_FIELD = ("repeat", "cycle", "state")
_OBS = ("repeat", "cycle", "obs")

VARIABLES = {
    "time": Variable(("cycle",), "model time of each analysis"),
    "truth": Variable(_FIELD, "the true state"),
    "analysis_mean": Variable(_FIELD, "the estimate after each analysis"),
    "forecast_mean": Variable(_FIELD, "the estimate before each analysis"),
    "analysis_variance": Variable(_FIELD, "the filter's variance after each analysis"),
    "smoothed_mean": Variable(
        _FIELD, "a smoother's estimate, with the data of filter.lag more cycles"
    ),
    "smoothed_variance": Variable(_FIELD, "the smoother's variance of that estimate"),
    "obs_value": Variable(_OBS, "observed values; NaN where there is none"),
    "obs_sigma": Variable(_OBS, "standard deviations of the observation errors"),
    "obs_index": Variable(_OBS, "state variable nearest each observation; -1 if none", "<i8"),
    "obs_position": Variable((*_OBS, "axis"), "places of the observations, in grid points"),
    "rmse": trace("spatial RMS error of the analysis mean"),
    "rmse_forecast": trace("spatial RMS error of the forecast mean"),
    "rmse_reference": trace("spatial RMS error without data: of the climate's mean or a free run"),
    "rmse_smoothed": trace("spatial RMS error of the smoothed mean"),
    "spread_smoothed": trace("square root of the spatial mean of the smoothed variance"),
    "relative_error": trace("norm of the analysis error over the norm of the truth"),
    "crps": trace("spatial mean of the analysis's continuous ranked probability score"),
    "crps_fair": trace("crps without the bias that comes of having few members"),
    "spread": trace("square root of the spatial mean of the analysis variance"),
    "innovation_mean": trace("mean of observed less forecast values"),
    "innovation_rms": trace("RMS of observed less forecast values"),
    "innovation_ratio": trace("mean of squared innovations over their expected variances"),
    "log_likelihood": trace("log of the forecast's density at the cycle's observations"),
    "obs_count": trace("observations assimilated"),
    "obs_rejected": trace("observations dropped by their flags or their innovations"),
    "withheld_mean": trace("mean of withheld less analysed values"),
    "withheld_rms": trace("RMS of withheld less analysed values"),
    "withheld_ratio": trace("mean of the squares of those over their expected variances"),
    "withheld_count": trace("observations withheld"),
    "withheld_value": Variable(_OBS, "observed values that the filter never saw"),
    "withheld_index": Variable(_OBS, "state variable nearest each of those; -1 if none", "<i8"),
    "withheld_position": Variable((*_OBS, "axis"), "places of those, in grid points"),
    "rejected_value": Variable(_OBS, "observed values that obs.reject dropped"),
    "rejected_index": Variable(_OBS, "state variable nearest each of those; -1 if none", "<i8"),
    "rejected_position": Variable((*_OBS, "axis"), "places of those, in grid points"),
    "rejected_innovation": Variable(_OBS, "those less the forecast, in the innovations' units"),
    "point_is_sea": Variable(("point",), "1 for each point of the grid, or 0 on land", "<i8"),
    "point_place": Variable(("coordinate", "point"), "coordinates that the axes do not give"),
    "clipped": trace("numbers of the members and estimates that were moved onto a bound"),
    "variable": Variable(("variable",), "names of the model's variables", "text"),
    "variable_scale": Variable(("variable",), "what the filter takes as 1, in each one's units"),
    **{name: v for score in VARIABLE_SCORES for name, v in by_variable(score).items()},
    "parameter": Variable(("parameter",), "names of the estimated parameters", "text"),
    "parameter_mean": Variable(_ESTIMATE, "each parameter's estimate after each analysis"),
    "parameter_variance": Variable(_ESTIMATE, "the filter's variance of that estimate"),
    "smoothed_parameter_mean": Variable(_ESTIMATE, "a smoother's estimate of each parameter"),
    "smoothed_parameter_variance": Variable(_ESTIMATE, "the smoother's variance of that estimate"),
    "parameter_truth": Variable(("parameter",), "the value in the truth; NaN if it is unknown"),
    "parameter_ensemble": Variable(
        ("repeat", "saved_cycle", "member", "parameter"), "the parameters of the analysis members"
    ),
    "rank_histogram": Variable(("repeat", "bin"), "ranks of the truth after the burn-in", "<i8"),
    "lead": Variable(("lead",), "lead of the free forecasts, in cycles", "<i8"),
    "lead_rmse": Variable(("repeat", "lead"), "RMS error of the free forecasts"),
    "forecast_skill": Variable(("repeat", "lead"), "lead_rmse over the mean of rmse_reference"),
    "saved_cycle": Variable(("saved_cycle",), "the cycle, from 0, of each ensemble", "<i8"),
    "ensemble": Variable(("repeat", "saved_cycle", "member", "state"), "analysis members"),
    "weights": Variable(("repeat", "saved_cycle", "member"), "their weights, which sum to 1"),
    "basis": Variable(("state", "rank"), "basis of the subspace; orthonormal in scaled units"),
    "subspace_mean": Variable(("state",), "the offset of the fixed centering"),
    "subspace_eigenvalues": Variable(("mode",), "leading eigenvalues of the state covariance"),
    "subspace_total_variance": Variable((), "trace of the state covariance"),
    "subspace_rank": Variable((), "dimension of the subspace", "<i8"),
    "status": Variable(("repeat",), "ok, overconfident, unscored, diverged or blew_up", "text"),
    "cycles_done": Variable(("repeat",), "cycles finished; fewer than all after a blow-up", "<i8"),
    "seconds": Variable(("repeat",), "wall time of the loop, with data, scores and writing"),
    "model_seconds": Variable(("repeat",), "the part of seconds in model steps, the truth's too"),
    "model_runs": Variable(("repeat",), "states and tangent directions carried a cycle", "<i8"),
    "training_runs": Variable((), "model runs to learn from, once for all repeats", "<i8"),
}

FAULTS = ("diverged", "blew_up", "overconfident", "unscored")
"""Every status but ok."""
SCORES = [name for name, v in VARIABLES.items() if v.dimensions == ("repeat", "cycle")]
_BARE_DIMENSIONS = {d for v in VARIABLES.values() for d in v.dimensions} - VARIABLES.keys()


def subspace_parameter(name: str, axes: int) -> Variable:
    dimensions = tuple(f"{name}_axis{axis}" for axis in range(axes))
    return Variable(dimensions, "a fitted parameter of the subspace")


def is_bare_dimension(name: str) -> bool:
    """Whether the dataset `name` only names an axis, or is the group that `prior.result` reads."""
    return (
        name in _BARE_DIMENSIONS
        or name == LAST_STATE
        or (name.startswith("subspace_") and name[:-1].endswith("_axis"))
    )
