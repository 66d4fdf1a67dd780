"""The later times of a fitted model's record as the truth."""

import itertools
import logging
from collections.abc import Iterator

import numpy as np

from daenkit.assimilation.prior import Prior
from daenkit.base.errors import IncompatibleError
from daenkit.models.model import Model
from daenkit.models.record import Record
from daenkit.observations.network import Network

log = logging.getLogger(__name__)


def covers(record: Record, steps: Iterator[int]) -> bool:
    """Whether `record` can verify measured observations at all of these `steps`."""
    lacking = next((step for step in steps if step not in record.rows), None)
    if lacking is not None:
        log.warning(
            "model.path has no values at time %d, when there are observations, so this run has no "
            "truth and no RMSE. Drop such times for those, or score it by obs.withhold.",
            lacking,
        )
    return lacking is None


def held_steps(record: Record, steps: Iterator[int]) -> Iterator[int]:
    """Those of `steps` at which there is a truth to draw observations from."""
    within = itertools.takewhile(lambda step: step <= record.last_step, steps)
    return (step for step in within if step in record.rows)


def cycles_within(steps: Iterator[int], wanted: int | None, obs: Network) -> int:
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


def require_same_times(record: Record, prior: Prior, model: Model) -> None:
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
