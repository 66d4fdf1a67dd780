"""Whether the scores of a repeat can be taken at face value, and if not, why."""

import logging
import math
from collections.abc import Mapping
from typing import NamedTuple

log = logging.getLogger(__name__)

LOST_INNOVATION_RATIO = 10.0
MOST_REJECTED = 0.25
MOST_COLLAPSED = 0.1

Means = dict[str, float]


class Verdict(NamedTuple):
    status: str
    reason: str = ""


def judge(
    whole: Means,
    later_half: Means,
    has_climate: bool,
    variables: Mapping[str, tuple[Means, Means]] | None = None,
) -> Verdict:
    """The verdict on a repeat that ran to its end, from its time means and those of `variables`."""
    spans: dict[str, Means] = {}
    for name, (its_whole, its_half) in (variables or {}).items():
        spans |= {f"for {name}, ": its_whole, f"for {name} in the later half, ": its_half}
    spans |= {"": whole, "in the later half, ": later_half}
    for status, test in (("diverged", _divergence), ("overconfident", _overconfidence)):
        for span, means in spans.items():
            if reason := test(means, has_climate):
                return Verdict(status, span + reason)
    if "rmse" not in whole and not whole["obs_count"]:
        return Verdict("unscored", "there is no truth, and no observation after the burn-in")
    needed = ("rmse", "rmse_reference") if "rmse" in whole else ("innovation_rms",)
    for name in (*needed, "spread"):
        if not math.isfinite(whole[name]):
            return Verdict("unscored", f"{name} is not finite in every cycle")
    return Verdict("ok")


def judge_rejections(rejected: float, assimilated: float) -> Verdict:
    """A filter that has lost the truth rejects its data, and the rest then seem to fit."""
    if rejected > MOST_REJECTED * (rejected + assimilated):
        share = rejected / (rejected + assimilated)
        reason = f"obs.reject dropped {share:.0%} of the observations in the later half"
        return Verdict("diverged", reason)
    return Verdict("ok")


def judge_collapse(whole: Means, later_half: Means) -> Verdict:
    """One particle is no distribution, however near the truth it lies."""
    if whole["collapsed"] > 0:
        log.warning(
            "the particles collapsed onto one in some scored cycles, which the trace `collapsed` "
            "marks. Their spread there means nothing. Raise N_ens, filter.jitter or beta, or for "
            "many observations choose filter=lnetf."
        )
    for span, means in (("scored cycles", whole), ("later half", later_half)):
        if (share := means["collapsed"]) > MOST_COLLAPSED:
            reason = f"the particles collapsed onto one in {share:.0%} of the {span}"
            return Verdict("overconfident", reason)
    return Verdict("ok")


def judge_parameter(name: str, mean: float, spread: float, truth: float, sigma: float) -> Verdict:
    """The verdict on a parameter's last estimate, whose prior had the deviation `sigma`."""
    if abs(mean - truth) > max(4 * spread, sigma / 4) and spread < sigma / 2:
        return Verdict(
            "overconfident",
            f"{name} ends at {mean:.4g} +/- {spread:.2g}, and the truth has {truth:.4g}",
        )
    if abs(mean - truth) > 4 * spread > 0:
        log.warning(
            "%s ends near its truth, but more than four of its deviations from it, so its band is "
            "too narrow. estimate.%s.drift keeps it wider.",
            *(name, name),
        )
    return Verdict("ok")


def _divergence(means: Means, has_climate: bool) -> str:
    if "rmse" not in means:
        return _misfit(means)
    error, reference, spread = means["rmse"], means["rmse_reference"], means["spread"]
    if error > 1.25 * reference:
        return f"the RMSE of {error:.3g} exceeds the {reference:.3g} that no data would give"
    if has_climate and error > reference / 2 and error > 2 * spread:
        return _far_off(means)
    return ""


def _overconfidence(means: Means, has_climate: bool) -> str:
    """A filter that claims no spread at all, as a free run, makes no claim to be wrong about."""
    if "rmse" not in means or not means["rmse"] > 4 * means["spread"] > 0:
        return ""
    error, reference = means["rmse"], means["rmse_reference"]
    is_far_off = (has_climate and error > reference / 4) or (
        error > reference / 10 and _misfit(means)
    )
    return _far_off(means) if is_far_off else ""


def _far_off(means: Means) -> str:
    return (
        f"the RMSE is {means['rmse']:.3g} and the spread only {means['spread']:.3g}, "
        f"where no data would give {means['rmse_reference']:.3g}"
    )


def _misfit(means: Means) -> str:
    if (ratio := means["innovation_ratio"]) > LOST_INNOVATION_RATIO:
        return f"the squared innovations are {ratio:.3g} times their expected size"
    return ""
