"""Whether a file of observations fits the model, the network's keys and the rows of a given R."""

import logging
import re
from typing import Any

import numpy as np

from daenkit.base.checks import spell
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import late_value
from daenkit.inputs.observations import Table
from daenkit.models.model import Model, variables_of
from daenkit.observations.distribution import Distribution
from daenkit.observations.file_timetable import Timetable
from daenkit.observations.network import Network
from daenkit.observations.own_operator import own_key

log = logging.getLogger(__name__)

_POINT_NETWORKS = re.compile(r"daenkit\.(.*\.)?(Index|Random|Regular|Clustered|File)Network")
"""Those whose operators follow from the places that a result stores."""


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


def check_origin(path: str, origin: dict[str, Any], network: Network) -> None:
    """A result stores places and standard deviations, but no operator and no correlation."""
    subject = f"obs.path: {path} was made with"
    theirs = next((name for name in ("matrix", "function") if origin.get(name)), None)
    if theirs != own_key(network):
        raise IncompatibleError(
            f"{subject} {f'obs.{theirs}' if theirs else 'no operator of its own'}, and this "
            "run is not. Give both the same obs.matrix or obs.function."
        )
    if not theirs and not _POINT_NETWORKS.fullmatch(str(origin.get("_target_"))):
        raise IncompatibleError(
            f"{subject} obs={origin.get('name')}, whose operator a result does not store. "
            "For the same data, run that network again with the same seed."
        )
    if (operator := origin.get("operator", "identity")) != network.operator:
        raise IncompatibleError(
            f"{subject} obs.operator={operator}, and this run has {network.operator}. "
            f"Set obs.operator={operator}."
        )
    if origin.get("withhold") and late_value(network, "withhold"):
        raise IncompatibleError(
            f"{subject} obs.withhold, and gives back only what was assimilated. Drop "
            "obs.withhold, or give the data that it was made from."
        )
    for name in ("covariance", "correlation_length"):
        if origin.get(name) and not network.has_correlated_errors:
            raise IncompatibleError(
                f"{subject} correlated errors. Set obs.{name}={spell(origin[name])}, and "
                "obs.assume_diagonal=true if the filter is not to know."
            )
    name, errors = origin.get("distribution", "gaussian"), Distribution.of(network)
    if name != errors.name or origin.get("degrees", errors.degrees) != errors.degrees:
        degrees = f" obs.degrees={origin['degrees']:g}" if "degrees" in origin else ""
        log.warning(
            "%s obs.distribution=%s%s. Give the same, unless the filter is not to know.",
            *(subject, name, degrees),
        )


def check_skipped_variable(path: str, model: Model) -> None:
    """Beside `index` or `x`, a column `variable` is a mere remark unless a key names it."""
    doubt = (
        f"{path} has a column variable. If its places count within each variable, give "
        "obs.columns.variable=variable. If they count through the whole state, give "
        "obs.columns.variable=null."
    )
    if variables_of(model).declared:
        raise InputError(doubt)
    log.warning("%s This run takes the latter.", doubt)
