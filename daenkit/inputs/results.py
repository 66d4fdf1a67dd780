"""A daenkit result as the input of another run. It is read as the plain HDF5 file that it is."""

import json
import logging
from typing import Any

from daenkit.base.errors import InputError
from daenkit.inputs.containers import Container, open_container
from daenkit.inputs.file_cache import read_once

log = logging.getLogger(__name__)

LAST_STATE = "last_state"
"""The group that holds, as bytes, what each repeat needs to go on."""


def finished_part(result: Container, part: str, needed: str) -> tuple[int, int]:
    """The repeat that `part` names, by default the first, and the cycles that it finished."""
    if needed not in result.variables:
        raise InputError(
            f"{result.path} holds no {needed}. Give the result of a run that had it, "
            "made with save.fields=true."
        )
    repeats, cycles = result.variables[needed].shape[:2]
    part = "0" if part in ("", needed) else part
    if not part.isdecimal() or int(part) >= repeats:
        raise InputError(f"{result.path} has no repeat {part}. Name one from 0 to {repeats - 1}.")
    done = int(result.variables["cycles_done"].numbers()[int(part)])
    if not done:
        raise InputError(f"{result.path} blew up in its first cycle. Give another result.")
    if done < cycles:
        log.warning("%s blew up, and so holds only %d of its %d cycles.", result.path, done, cycles)
    return int(part), done


def holds_particles(source: str, key: str) -> bool:
    """Whether `source` is a result whose members have weights."""

    def read(path: str, _part: str) -> bool:
        with open_container(path) as file:
            return file is not None and file.is_result and "weights" in file.variables

    return read_once(source, key, "particles", read)


def stored_json(result: Container, attribute: str) -> dict[str, Any]:
    """The result's `config` or `grid`."""
    return json.loads(result.attributes[attribute])
