"""The runs of `reproduce bardsley`, and the scores that its figures and claims take from them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.results.reader import Result

CLIMATE_DEVIATION = 3.641
"""The paper's sigma_clim, which scales the forecast skill (eq. 15)."""
DAYS_PER_TIME_UNIT = 5.0
EARLY_CYCLES = 20
SKILL_DAYS = 5.0
"""Forecasts are compared up to this lead. Later ones saturate, whatever filter began them."""

_NAMES = {
    "kf": "KF",
    "ekf": "EKF",
    "control_enkf": "EnKF",
    "enkf": "usual EnKF",
    "cg_vkf": "CG-VKF",
    "cg_enkf": "CG-EnKF",
    "lbfgs_enkf": "LBFGS-EnKF",
}


class Method(NamedTuple):
    filter: str
    members: int | None = None

    def __str__(self) -> str:
        return _NAMES[self.filter] + (f", N = {self.members}" if self.members else "")


Runs = dict[Method, Result]


def by_method(results: Iterable[Result]) -> Runs:
    return {Method(r.settings["filter"], r.settings.get("N_ens")): r for r in results}


def state_size(runs: Runs) -> int:
    """The variables of the heat model in `runs`."""
    return next(iter(runs.values())).settings["model.size"] ** 2


def error_curves(result: Result) -> Matrix:
    """Eq. 13, (twin, cycle), without the last cycles, which only verify forecasts."""
    return result["relative_error"][
        :, : result.config["cycles"] - result.config["skill"]["horizon"]
    ]


def error(result: Result) -> Vector:
    """Each twin's mean relative error after the burn-in; NaN after a blow-up."""
    return error_curves(result)[:, result.config["burn_in"] :].mean(axis=1)


def early_error(result: Result) -> Vector:
    return error_curves(result)[:, :EARLY_CYCLES].mean(axis=1)


def lead_days(result: Result) -> Vector:
    return result["lead"] * result["time"][0] * DAYS_PER_TIME_UNIT


def skill_curves(result: Result) -> Matrix:
    """Eq. 15, (twin, lead)."""
    return result["lead_rmse"] / CLIMATE_DEVIATION


def skill(result: Result) -> Vector:
    return skill_curves(result)[:, lead_days(result) <= SKILL_DAYS + 1e-9].mean(axis=1)


def twin_mean(values: Matrix) -> Vector:
    """The mean over the twins, along the first axis, that did not blow up; NaN if all did."""
    whole = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    return whole.mean(axis=0) if len(whole) else np.full(values.shape[1:], np.nan)
