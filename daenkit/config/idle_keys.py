"""Telling the user of the keys that they gave and that no job uses."""

import logging
from collections.abc import Collection

from daenkit.base.errors import InputError
from daenkit.base.settings import SHARED_KEYS, schema_of
from daenkit.config.compose import Composer
from daenkit.config.keys import takers_of
from daenkit.results.reader import flatten
from daenkit.twin.plain_config import Config, section_class

log = logging.getLogger(__name__)


def effective_keys(config: Config) -> set[str]:
    sections = {key: part for key, part in config.items() if isinstance(part, dict)}
    nested = {f"{key}.{name}" for key, part in sections.items() for name in part}
    return {*config, *nested, *flatten(config)}


def report_idle_keys(
    idle: set[str], typed: Collection[str], config: Config, composer: Composer, is_sweep: bool
) -> None:
    """`config` is that of the first job, and `typed` holds the keys of the command line.

    The user's own code or data is refused where the option that reads it was merely forgotten,
    since a run on something else would pass for a run on theirs.
    """
    for key in sorted(idle):
        group, _, name = key.partition(".")
        if group == "estimate":  # The user took it out again.
            continue
        name = name.partition(".")[0]
        is_foreign = name and group in config and not _takes(config, group, name)
        takers = takers_of(composer, group, name) if is_foreign else {}
        choice = " or ".join(f"{group}={option}" for option in list(takers)[:4])
        entries = [schema_of(cls)[name] for cls in takers.values()]
        if group not in typed and any(entry.file or entry.code for entry in entries):
            raise InputError(
                f"{key} is given, but {group}={config[group]['name']} would not use it. "
                f"Add {choice}, or drop {key}."
            )
        where = "any job of this sweep" if is_sweep else f"this run: {_why_idle(key, config)}"
        log.warning("%s has no effect on %s.%s", key, where, choice and f" It is for {choice}.")


def _takes(config: Config, group: str, name: str) -> bool:
    return name in schema_of(section_class(group, config[group]))


def _why_idle(key: str, config: Config) -> str:
    group, _, name = key.partition(".")
    if key in SHARED_KEYS:
        takes_r = key == "r" and "subspace" in config
        group, name = "model" if key == "K" else "subspace" if takes_r else "filter", key
    if group not in config:
        owner = "obs" if group == "truth" else "filter"
        return f"{owner}={config[owner]['name']} has no {group}"
    if _takes(config, group, name.partition(".")[0]):
        return f"the other {group}.* settings leave it unused"
    return f"{group}={config[group]['name']} does not take it"
