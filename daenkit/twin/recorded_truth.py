"""The later times of a fitted model's record as the truth."""

import itertools
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.prior import Prior
from daenkit.base.errors import IncompatibleError
from daenkit.models.model import Model
from daenkit.models.record import Record
from daenkit.observations.network import Network
from daenkit.twin.continuation import cycles_to_do, steps_to_do
from daenkit.twin.options import DEFAULT_BURN_IN

if TYPE_CHECKING:
    from daenkit.twin.experiment import Experiment

log = logging.getLogger(__name__)


def true_record(experiment: "Experiment") -> Record | None:
    """The model's record, unless another truth is given or it cannot verify all measured data."""
    model, obs = experiment.model, experiment.obs
    if (history := model._fitted_history) is None or experiment.truth.path is not None:
        return None
    count = (cycles_to_do(obs, model, experiment.prior) or experiment.cycles) * obs.measured
    for step in itertools.islice(steps_to_do(obs, model, experiment.prior), count):
        if step not in history.record.rows:
            log.warning(
                "model.path has no values at time %d, when there are observations, so this run has "
                "no truth and no RMSE. Drop such times for those, or score it by obs.withhold.",
                step,
            )
            return None
    return history.record


def suited_to_record(
    experiment: "Experiment", has_usual_cycles: bool, has_usual_prior: bool
) -> dict[str, Any]:
    """The settings that a fitted model gives, where the user has given none."""
    settings: dict[str, Any] = {"cycles": experiment.cycles}
    method = experiment.filter
    if has_usual_prior:
        settings["prior"] = Prior(mean="climate", variance="climate")
    if experiment.model_error.covariance == "identity" and isinstance(method, ModelErrorFilter):
        settings["filter"] = method.with_default_beta(None)
    if record := experiment._true_record:
        _require_same_times(record, experiment.prior, experiment.model)
        if not experiment.obs.measured:
            wanted = None if has_usual_cycles else experiment.cycles
            settings["cycles"] = _cycles_within(experiment.steps(), wanted, experiment.obs)
    if experiment.burn_in is None:  # The prior is the climate, and there is little to forget.
        settings["burn_in"] = min(DEFAULT_BURN_IN, settings["cycles"] // 10)
    return settings


def held_steps(record: Record, steps: Iterator[int]) -> Iterator[int]:
    """Those of `steps` at which there is a truth to draw observations from."""
    within = itertools.takewhile(lambda step: step <= record.last_step, steps)
    return (step for step in within if step in record.rows)


def _cycles_within(steps: Iterator[int], wanted: int | None, obs: Network) -> int:
    """The number of cycles, given all the `held_steps`. None is as many as there are."""
    count = sum(1 for _ in steps)
    if not count:
        raise IncompatibleError(
            f"model.path has no time left for an analysis with obs.interval={obs.interval}. Lower "
            "that or model.train, or under prior.result go on from a run with fewer cycles."
        )
    if wanted is not None and wanted > count:
        raise IncompatibleError(
            f"cycles={wanted} exceeds the {count} analyses that model.path has left after the "
            f"training. Choose cycles up to {count}, or lower model.train."
        )
    return wanted or count


def _require_same_times(record: Record, prior: Prior, model: Model) -> None:
    """Time 0 moves with model.train, and with the length of a file if that is a share."""
    if (earlier := prior.earlier) is None or (truth := earlier.ending(0).truth) is None:
        return
    if (step := earlier.step(model)) not in record.rows or not np.array_equal(
        truth, record.at(step)
    ):
        raise IncompatibleError(
            f"prior.result ends at time {step}, with another truth than model.path has then. Give "
            "the same field and model.train: as a number of times, if the file has grown."
        )
