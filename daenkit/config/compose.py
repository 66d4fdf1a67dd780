"""Composing configs with Hydra, once for each choice of options.

Hydra resolves which files a choice takes, and in which order. Merging them and applying values is
done on plain dictionaries, in microseconds a job, where OmegaConf takes a tenth of a second.
"""

import copy
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daenkit.base.errors import InputError, did_you_mean
from daenkit.config.catalogue import GROUPS, YAML_SUFFIXES, options
from daenkit.config.other_names import option_meant
from daenkit.config.repository import Repository
from daenkit.config.user_configs import PROVIDER, UserSource, loose_experiment, with_file_names
from daenkit.results.reader import flatten
from daenkit.twin.plain_config import Config


@dataclass(frozen=True)
class Composition:
    """The merged files of one choice of options."""

    config: Config
    hydra: Config
    """What those files say of Hydra itself: `mode`, `sweeper.params`."""
    asked: dict[str, Any]
    """The options that were asked for. `choices` also has those that follow from them."""
    choices: dict[str, Any]
    overrides: list[str]
    """The choice, as Hydra's overrides."""
    user_keys: frozenset[str]
    """Keys set in the user's own files, which are never dropped without a word."""
    folders: dict[str, str]
    """The folder of the file that set each of those last."""


class Composer:
    def __init__(self, config_dirs: Sequence[str | Path] = ()) -> None:
        self.config_dirs = [Path(folder).expanduser().resolve() for folder in config_dirs]
        version.setbase("1.3")
        setup_globals()
        Plugins.instance().register(UserSource)
        search_path = create_config_search_path("pkg://daenkit.conf")
        for folder in ("", *map(str, self.config_dirs)):
            if folder and not Path(folder).is_dir():
                raise InputError(f"--config-dir {folder} is not a folder. Check the path.")
            search_path.prepend(PROVIDER, f"user://{folder}", SearchPathQuery(provider="main"))
        self.loader = ConfigLoaderImpl(search_path)
        self.import_paths: list[str] = []
        self._allow_imports(*self.config_dirs, *([Path.cwd()] if config_dirs else []))
        self._repository = Repository(self.loader.repository)
        self._compositions: dict[str, Composition] = {}

    def compose(self, choices: dict[str, Any]) -> Composition:
        """`choices` maps groups, such as `filter` or `hydra/launcher`, to option names."""
        key = repr(sorted(choices.items()))
        if key not in self._compositions:
            overrides = [f"{group}={self._option(group, name)}" for group, name in choices.items()]
            try:
                self._compositions[key] = self._merge(dict(choices), overrides)
            except (HydraException, OmegaConfBaseException, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                reason = self._explain(error)
                if "submitit" in reason:
                    reason += ". For Slurm, install daenkit with its extra: pip install '.[slurm]'"
                raise InputError(f"cannot compose the config: {reason}") from None
        return self._compositions[key]

    def _explain(self, error: Exception) -> str:
        reason = with_file_names(" ".join(str(error).partition("Config search path")[0].split()))
        group, _, name = str(getattr(error, "missing_cfg_file", "")).partition("/")
        for file in self._repository.loads[-1:]:
            if group == "experiment" and Path(file).stem == Path(name).stem:
                return f"{file} names itself under `defaults`. Remove that entry."
        if group in GROUPS:
            return f"{reason.partition(' Available')[0].rstrip('.')}.{self._hint(group, name)}"
        return reason

    def _hint(self, group: str, name: str) -> str:
        known = options(group, self.config_dirs)
        return (
            did_you_mean(option_meant(group, name) or name, known)
            or f" Choose from {', '.join(known)}."
        )

    def _option(self, group: str, name: Any) -> str:
        if group not in GROUPS:
            return str(name)
        if group == "experiment" and name is None:
            return "[]"
        if group == "experiment" and Path(str(name)).suffix in YAML_SUFFIXES:
            path = Path(name).expanduser().resolve()
            if not path.is_file():
                raise InputError(f"the experiment file {name} does not exist. Check the path.")
            self._allow_imports(path.parent, Path.cwd())
            return loose_experiment(path)
        if not isinstance(name, str) or name not in options(group, self.config_dirs):
            raise InputError(f"{group}={name} does not exist.{self._hint(group, str(name))}")
        return QuotedString(name, Quote.single).with_quotes()

    def _allow_imports(self, *folders: Path) -> None:
        """Let the user's `_target_` keys name modules beside their configs."""
        for folder in map(str, folders):
            self.import_paths.append(folder)
            if folder not in sys.path:
                sys.path.append(folder)

    def _merge(self, asked: dict[str, Any], overrides: list[str]) -> Composition:
        parsed = OverridesParser.create().parse_overrides(overrides)
        # Loading Hydra's own config takes longer than all of ours, and only users' files and
        # hydra/ overrides can bear on it.
        with_hydra = bool(self.import_paths) or any(o.is_hydra_override() for o in parsed)
        self._repository.loads.clear()
        listed = create_defaults_list(self._repository, "config", parsed, with_hydra, False)
        self._repository.loads.clear()
        for stray in listed.config_overrides:
            raise InputError(f"{stray.key_or_group} is not a config group. Check its spelling.")
        config: Config = {}
        folders: dict[str, str] = {}
        for entry in listed.defaults:
            path = str(entry.config_path)
            loaded = None if path.startswith("hydra/") else self._repository.load_config(path)
            if loaded is None:
                continue
            part: Any = OmegaConf.to_container(loaded.config)
            for name in reversed(entry.package.split(".") if entry.package else []):
                part = {name: part}
            for dotted, value in flatten(part).items():
                _forget_replaced_name(config, dotted, value)
            merge(config, part)
            if loaded.provider == PROVIDER:
                folders |= dict.fromkeys(flatten(part), str(Path(loaded.path).parent))
        choices = {
            "hydra/launcher": "basic",
            "hydra/sweeper": "basic",
        } | listed.overrides.known_choices
        for group in GROUPS[:-1]:
            if not isinstance(config.setdefault(group, {}), dict):
                raise InputError(f"{group} must be a section of keys, not {config[group]!r}.")
            config[group].setdefault("name", choices[group])
        hydra = config.pop("hydra", {})
        user_keys = {key for key in folders if not key.startswith("hydra.")}
        return Composition(config, hydra, asked, choices, overrides, frozenset(user_keys), folders)


def _forget_replaced_name(config: Config, dotted: str, target: Any) -> None:
    """A later file that names another class gives the section that class's name."""
    group, _, key = dotted.partition(".")
    section = config.get(group)
    if key == "_target_" and isinstance(section, dict) and section.get(key, target) != target:
        section["name"] = ""


def merge(into: Config, part: Config) -> None:
    """Merge `part` into a nested dictionary. A dotted key reaches into sections."""
    for key, value in part.items():
        head, dot, rest = str(key).partition(".")
        if dot:
            value = {rest: value}
        if isinstance(value, dict):
            if not isinstance(into.get(head), dict):
                into[head] = {}
            merge(into[head], value)
        elif value is not None or not isinstance(into.get(head), dict):
            into[head] = copy.copy(value)


def remove(config: Config, key: str) -> None:
    """Take a dotted key out of a nested dictionary, if it is there."""
    head, _, rest = key.partition(".")
    if not rest:
        config.pop(head, None)
    elif isinstance(config.get(head), dict):
        remove(config[head], rest)
