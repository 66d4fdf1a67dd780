"""Telling the user when finished results are not taken, since other code or inputs made them."""

import collections
import json
import logging
import os
from collections.abc import Mapping
from pathlib import Path

from daenkit.base.errors import InputError
from daenkit.base.running_code import OWN_CODE
from daenkit.base.version import VERSION
from daenkit.results.reader import open_result
from daenkit.twin.plain_config import Config

log = logging.getLogger(__name__)

_EXACT_PART = 12 + len(".h5")
_MOST_UNRELATED = 3


def tell_of_outdated(folder: Path, missing: Mapping[str, Config]) -> None:
    """`missing` has the config of each result that is about to be made in `folder`, by name."""
    wanted = collections.defaultdict(list)
    for name, config in missing.items():
        wanted[name[:-_EXACT_PART]].append(config)
    kinds = tuple({name.rpartition("-")[0] + "-" for name in missing})
    names = [n for n in os.listdir(folder) if n.startswith(kinds) and n.endswith(".h5")]
    related = [name for name in names if name[:-_EXACT_PART] in wanted]
    # Another version may name its files in another way. A few are enough to find that out.
    unrelated = sorted(set(names) - set(related))[:_MOST_UNRELATED]
    reasons = {
        _reason(folder / name, wanted.get(name[:-_EXACT_PART], []))
        for name in (*related, *unrelated)
        if name not in missing
    }
    for reason in sorted(reasons - {""}):
        log.warning(
            "%s holds finished results that cannot be reused, because %s. They stay beside the "
            "new ones; move them away before you summarise the folder.",
            *(folder, reason),
        )


def _reason(path: Path, configs: list[Config]) -> str:
    try:
        result = open_result(path)
        attributes = result.attributes
    except InputError:
        return ""
    if result.version != VERSION:
        return f"daenkit {result.version} made them"
    if not any(_as_stored(config) == result.config for config in configs):
        return ""
    if attributes.get("daenkit_code") != OWN_CODE:
        return "daenkit's own code has changed"
    return "your code or an input file has changed, or is in a script and cannot be tracked"


def _as_stored(config: Config) -> Config:
    return json.loads(json.dumps(config))
