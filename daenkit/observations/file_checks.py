"""Whether a file of observations fits the model's grid, and the rows of a given R."""

import logging
from typing import Any

import numpy as np

from daenkit.base.errors import IncompatibleError, InputError
from daenkit.inputs.observations import Table
from daenkit.models.model import Model
from daenkit.observations.file_timetable import Timetable

log = logging.getLogger(__name__)


def check_grid(path: str, stored: dict[str, Any], model: Model) -> None:
    grid = model.grid
    theirs, ours = (stored["layers"], *stored["shape"]), (grid.layers, *grid.shape)
    if theirs != ours or tuple(stored["periodic"]) != grid.periodic:
        raise IncompatibleError(
            f"{path} was made on another grid than that of {model}: (layers, *shape) is {theirs} "
            f"there and {ours} here, or they wrap differently. Choose the same model and size."
        )


def check_stations(path: str, table: Table, timetable: Timetable) -> None:
    """See that each row of a given R belongs to one station, and say so where it may surprise."""
    for k in timetable.repeats()[:1]:
        raise InputError(
            f"{table.where(timetable.rows[k])}: this place is observed twice at one time, and "
            "obs.covariance has one row a place. Keep one of the two."
        )
    if "sigma" in table.columns and not table.origin:
        log.warning("%s: obs.covariance takes the place of its sigma.", path)
    count = len(timetable.places.indices)
    if table.stations and np.array_equal(timetable.stations, timetable.rows % table.stations):
        return
    if table.stations:
        raise InputError(
            f"the places in {path} change with time, so the rows of obs.covariance cannot be "
            "matched to them. Give the observations as a table, one to a row."
        )
    in_file = timetable.stations[np.argsort(timetable.rows)]
    if not np.array_equal(in_file[:count], np.arange(count)):
        log.warning(
            "the rows of obs.covariance are taken to follow the %d places of %s by rising index, "
            "and not as the file lists them.",
            *(count, path),
        )
