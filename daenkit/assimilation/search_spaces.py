"""The intervals in which the best values of the usual keys lie, whatever a model's units."""

from daenkit.assimilation.problem import Problem
from daenkit.base.intervals import Interval

SearchSpace = dict[str, Interval]
"""By the keys of the command line."""

INFLATION: SearchSpace = {"filter.inflation": Interval(1.002, 1.5, origin=1.0)}
STATIC_SCALE: SearchSpace = {"filter.scale": Interval(1e-5, 1.0)}
_FEWEST_POINTS = 8
"""On a smaller grid there is nothing to localise."""


def beta_space(beta: float | None, problem: Problem) -> SearchSpace:
    """From a millionth of the state's variance to a tenth. The model's own Q is left as it is."""
    if beta is None:
        return {}
    if problem.errors.is_given:
        return {"beta": Interval(0.01, 100.0)}
    model, size = problem.given_model, problem.given_model.grid.state_size
    variances = problem.free_run.climate()[1] if model.climate_cycles else problem.initial.variance
    variance = float(variances[:size].mean()) or 1.0
    if problem.errors.covariance == "climate":
        variance = 1.0
    variance /= problem.errors.share(model, problem.obs.interval)
    low, high = 1e-6 * variance, 0.1 * variance
    if beta and not model.climate_cycles:  # A prior says little of what a cycle adds.
        low, high = min(low, beta / 30), max(high, 30 * beta)
    return {"beta": Interval(_rounded(low), _rounded(high))}


def cutoff_space(problem: Problem) -> SearchSpace:
    """From a few points to the whole grid."""
    if not problem.grid.spatial or problem.grid.points < _FEWEST_POINTS:
        return {}
    usual, geometry = problem.given_model.default_cutoff, problem.grid.geometry
    if isinstance(usual, str):
        if not usual.endswith("km"):
            return {}
        length = float(usual.removesuffix("km"))
        return {"filter.cutoff": Interval(_rounded(length / 16), 4 * length, unit="km")}
    low = usual / 16 if geometry and geometry.is_scattered else min(usual / 4, 4.0)
    return {"filter.cutoff": Interval(_rounded(low), 4.0 * usual)}


def rank_space(problem: Problem) -> SearchSpace:
    """For a method whose model runs do not grow with r."""
    grid = problem.given_model.grid
    r = problem.subspace.r if problem.subspace else 1
    low, high = max(r // 2, min(r, 4), 1), min(len(grid.scored), max(2 * r, 48))
    return {"r": Interval(low, high, log=True, whole=True)} if low < high else {}


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
