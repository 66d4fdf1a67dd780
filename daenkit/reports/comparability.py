"""Warnings for scores that stand side by side, and are not in the same units."""

import logging
from collections.abc import Iterable

from daenkit.results.reader import Result

log = logging.getLogger(__name__)

POOLED_WITH_UNITS = (
    *("rmse", "rmse_forecast", "rmse_reference", "relative_error", "crps", "crps_fair", "spread"),
    *("rmse_smoothed", "spread_smoothed"),
    *("innovation_mean", "innovation_rms", "withheld_mean", "withheld_rms"),
)
"""The scores that depend on the scales of the variables."""


def warn_of_unlike(results: Iterable[Result], scores: Iterable[str]) -> None:
    """Tell of any of `scores` that means one thing in one of `results` and another in the next."""
    kinds = list(dict.fromkeys(result.model_variables for result in results))
    scores = list(scores)
    scalings = {tuple((v.name, f"{v.scale:.6g}") for v in kind if v.scale != 1) for kind in kinds}
    if len(scalings) > 1 and any(score in POOLED_WITH_UNITS for score in scores):
        example = next(scaling for scaling in sorted(scalings) if scaling)[0][0]
        log.warning(
            "%s, so their pooled scores cannot be compared. Compare one variable, such as "
            "rmse.%s, or give each variable the same scale in all of them.",
            "some of these results are in scaled units and some are not"
            if () in scalings
            else "these results scale their variables differently",
            example,
        )
    for name in dict.fromkeys(score.partition(".")[2] for score in scores):
        units = {v.units for kind in kinds for v in kind if v.name == name and v.units}
        if len(units) > 1:
            log.warning(
                "%s is in %s in these results, so its scores cannot be compared.",
                *(name, " and in ".join(map(repr, sorted(units)))),
            )


def observes_the_state(result: Result) -> bool:
    """Whether an observed value is like the number of the state at its index."""
    obs = result.config["obs"]
    is_own = obs.get("matrix") is not None or obs.get("function") is not None
    return obs.get("operator", "identity") == "identity" and not is_own
