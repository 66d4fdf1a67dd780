"""Warning of a key that one of the user's files gives twice, in any two spellings."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from daenkit.base.checks import spell
from daenkit.base.settings import SHARED_KEYS
from daenkit.config.catalogue import GROUPS, options

log = logging.getLogger(__name__)

OUT_SPELLINGS = ("out", "hydra.run.dir", "hydra.sweep.dir")
_SWEPT = "hydra.sweeper.params."


def leaves(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The dotted keys that `key: value` sets, in order, and with any that comes twice."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from leaves(f"{key}.{name}" if key else str(name), item)
    else:
        yield key, value


def warn_of_repeats(path: Path, config: dict[Any, Any], chosen: dict[str, Any]) -> None:
    """`config` is the body of a file, and `chosen` the options that were taken out of it."""
    given = _last_values(path, config)
    swept = {
        k.removeprefix(_SWEPT).lstrip("+"): v for k, v in given.items() if k.startswith(_SWEPT)
    }
    for key, value in (given | chosen).items():
        group, _, name = key.partition(".")
        if key in swept:
            warn_of_pair(path, (key, value), (_SWEPT + key, swept[key]))
        elif group in GROUPS and name in SHARED_KEYS and name in given and "${" not in str(value):
            warn_of_pair(path, (key, value), (name, given[name]))
        elif key in OUT_SPELLINGS[1:] and "out" in given:
            warn_of_pair(path, (key, value), ("out", given["out"]))
        elif name == "name" and group in GROUPS and f"{group}._target_" not in given:
            warn_of_label(f"{path}: {key}={value}", group, value, chosen.get(group))


def warn_of_pair(path: Path, loser: tuple[str, Any], winner: tuple[str, Any]) -> None:
    if loser[1] != winner[1]:
        lost, won = (f"{key}={spell(value)}" for key, value in (loser, winner))
        log.warning("%s gives both %s and %s, and %s wins. Keep one.", path, lost, won, won)


def warn_of_label(text: str, group: str, label: Any, chosen: Any) -> None:
    """A dotted `filter.name` looks like a choice, and would put one filter's name on another."""
    if label != chosen and str(label) in options(group):
        log.warning("%s is only a label, and chooses nothing. Choose with the key %s.", text, group)


def _last_values(path: Path, config: dict[Any, Any]) -> dict[str, Any]:
    """Each dotted key's value once the file is merged. Warns of any value that is lost."""
    given: dict[str, Any] = {}
    inside: dict[str, list[str]] = {}
    for key, value in leaves("", config):
        sections = [key[:end] for end, letter in enumerate(key) if letter == "."]
        # A null section is one that was left empty, and takes nothing away.
        rivals = [key, *(section for section in sections if given.get(section) is not None)]
        for rival in rivals + (inside.pop(key, []) if value is not None else []):
            if rival in given:
                warn_of_pair(path, (rival, given.pop(rival)), (key, value))
        given[key] = value
        for section in sections:
            inside.setdefault(section, []).append(key)
    return given
