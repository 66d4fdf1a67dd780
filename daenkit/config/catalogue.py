"""The options of each config group, read straight from the files so that listing is quick."""

import itertools
from collections.abc import Iterable
from pathlib import Path

import daenkit.conf

GROUPS = ("model", "filter", "subspace", "obs", "experiment")
YAML_SUFFIXES = (".yaml", ".yml", ".YAML", ".YML")
PACKAGED = Path(daenkit.conf.__file__).parent


def options(group: str, config_dirs: Iterable[Path] = ()) -> dict[str, Path]:
    """Each option's file, by name. A user's file wins over a packaged one."""
    found = {}
    for folder in (PACKAGED, *reversed(list(config_dirs))):
        for path in (folder / group).rglob("*"):
            if path.suffix in YAML_SUFFIXES and not path.name.startswith("."):
                found[path.relative_to(folder / group).with_suffix("").as_posix()] = path
    return dict(sorted(found.items()))


def description(text: str) -> str:
    """The first comment at the top of a YAML text."""
    header = itertools.takewhile(lambda line: line.startswith("#"), text.splitlines())
    return next((line.lstrip("# ") for line in header if "@package" not in line), "")
