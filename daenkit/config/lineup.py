"""From the command line of a comparison to its plan, and from a result back to a command line."""

import re
import shlex
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from daenkit.config.catalogue import PACKAGED, options
from daenkit.config.compose import Composer
from daenkit.config.expansion import make_plan
from daenkit.config.idle_keys import effective_keys
from daenkit.config.overrides import parse
from daenkit.reports.contests import as_typed
from daenkit.results.reader import Result
from daenkit.sweeps.entrants import BASELINES, OF_THE_METHOD, USUAL
from daenkit.sweeps.plan import Plan

_OF_THE_LAUNCH = ("out", "workers", "pack", "hydra.*", "hydra/*", "repeats")


class Lineup:
    """The filters that the user named, or else the usual ones and the user's own."""

    def __init__(self, overrides: Sequence[str], config_dirs: Sequence[str]) -> None:
        self._config_dirs, composer = config_dirs, Composer(config_dirs)
        axes = parse(overrides, composer.loader)
        self.is_named = "filter" in axes
        files = options("filter", composer.config_dirs)
        own = [name for name, path in files.items() if not path.is_relative_to(PACKAGED)]
        names = axes.pop("filter").values if self.is_named else [*USUAL, *own]
        for name in names:
            composer.compose({"filter": name})
        self._overrides = [text for text in overrides if _key(text) != "filter"]
        self._swept = {key for key, axis in axes.items() if axis.is_sweep}
        quoted = ",".join(f"'{name}'" for name in dict.fromkeys([*names, *BASELINES]))
        words = [*self._overrides, f"filter={quoted}"]
        self.plan: Plan = make_plan(composer, words, multirun=True, searches=True)

    def command(self, values: dict[str, Any], result: Result) -> str:
        """The run that gives `result`: the user's words that bear on it, and then `values`."""
        used = effective_keys(result.config)

        def is_kept(key: str) -> bool:
            is_idle = key not in used and any(fnmatchcase(key, p) for p in OF_THE_METHOD)
            is_launch = any(fnmatchcase(key, pattern) for pattern in _OF_THE_LAUNCH)
            return not (is_idle or is_launch or key in self._swept or key in values)

        words = [text for text in self._overrides if is_kept(_key(text))]
        folders = [word for folder in self._config_dirs for word in ("--config-dir", folder)]
        return shlex.join(["daenkit", "run", *folders, *words, *as_typed(values)])


def _key(override: str) -> str:
    """Empty for the name of a file."""
    match = re.fullmatch(r"[+~]*([\w./]+)=.*|~([\w./]+)", override, re.DOTALL)
    return match[1] or match[2] if match else ""
