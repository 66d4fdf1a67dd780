"""A Hydra config source for users' own YAML files, however they were saved."""

import logging
import os
import re
from pathlib import Path
from typing import Any

from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigLoadError, ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daenkit.base.errors import InputError
from daenkit.base.files import split_source
from daenkit.config.catalogue import GROUPS, YAML_SUFFIXES, options
from daenkit.config.interpolation import literal
from daenkit.config.repeated_keys import warn_of_pair, warn_of_repeats
from daenkit.config.yaml_file import parse_yaml
from daenkit.inputs.text import read_text

log = logging.getLogger(__name__)

PROVIDER = "user"
_LOOSE = "experiment/file_"


def loose_experiment(path: Path) -> str:
    """The option name that stands for an experiment file anywhere on disk."""
    return _LOOSE.removeprefix("experiment/") + bytes(path.resolve()).hex()


class UserSource(ConfigSource):
    """Serves the groups' files of one --config-dir; with no folder, loose experiment files."""

    @staticmethod
    def scheme() -> str:
        return "user"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return bool(self.path and config_path) and Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        if results_filter == ObjectType.GROUP or not self.is_group(config_path):
            return []
        files = Path(self.path, config_path).iterdir()
        return sorted({file.stem for file in files if file.suffix in YAML_SUFFIXES})

    def load_config(self, config_path: str) -> ConfigResult:
        path = self._file(config_path)
        if path is None:
            raise ConfigLoadError(f"Config not found: {config_path}")
        group, _, name = config_path.removesuffix(".yaml").partition("/")
        if group in GROUPS and name in options(group):
            log.info("%s takes the place of the packaged %s=%s.", path, group, name)
        text = read_text(path)
        header = self._get_header_dict(text)
        config, chosen = parse_yaml(text, path), {}
        if group == "experiment":
            if not config:
                raise InputError(f"{path} sets nothing. Add lines such as `model: lorenz96`.")
            header["package"] = "_global_"
            chosen = _choose_options(config, path)
        warn_of_repeats(path, config, chosen)
        try:
            anchored = OmegaConf.create(_anchor_paths(config, path.parent))
        except OmegaConfBaseException as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"{path}: not a valid config: {reason}") from None
        return ConfigResult(self.provider, str(path), anchored, header)

    def _file(self, config_path: str) -> Path | None:
        stem = config_path.removesuffix(".yaml")
        if not self.path:
            is_loose = stem.startswith(_LOOSE)
            return Path(bytes.fromhex(stem.removeprefix(_LOOSE)).decode()) if is_loose else None
        candidates = (Path(self.path, stem + suffix) for suffix in YAML_SUFFIXES)
        return next((path for path in candidates if "/" in stem and path.is_file()), None)


def _anchor_paths(config: dict[Any, Any], folder: Path) -> dict[Any, Any]:
    """`config`, with absolute names for the files that lie relative to the YAML file."""
    config = dict(config)
    for key, value in config.items():
        if isinstance(value, dict):
            config[key] = _anchor_paths(value, folder)
        elif isinstance(value, str) and key not in ("out", "name", "_target_") and "." in value:
            anchored = os.path.join(folder, os.path.expanduser(value))
            if os.path.isfile(split_source(anchored)[0]):
                config[key] = literal(anchored)
    return config


def _choose_options(config: dict[Any, Any], path: Path) -> dict[str, Any]:
    """Gather into Hydra's form each way in which a file may choose options or build on others.

    `filter: enkf` and `filter: {name: enkf, ...}` choose, in the body or under `defaults`.
    Returns the option chosen of each group.
    """
    listed = config.get("defaults") or []
    bases: list[str] = []
    chosen: dict[str, Any] = {}

    def choose(group: str, name: Any) -> None:
        warn_of_pair(path, (group, chosen.get(group, name)), (group, name))
        chosen[group] = name

    for entry in listed if isinstance(listed, list) else [listed]:
        if not isinstance(entry, dict):
            bases.append(_base(str(entry), path))
            continue
        for key, name in entry.items():
            group = str(key).removeprefix("override").strip().lstrip("/")
            if group == "experiment":
                bases.append(_base(str(name), path))
            else:
                choose(group, name)
    for group in GROUPS[:-1]:
        section = config.get(group)
        if isinstance(section, str):
            choose(group, config.pop(group))
        elif isinstance(section, dict) and "name" in section and "_target_" not in section:
            if section["name"] is None:
                raise InputError(f"{group}.name is empty. Give one that `daenkit list` shows.")
            # A copy, as an alias may share the section.
            config[group] = dict(section)
            choose(group, config[group].pop("name"))
    for section, key in ((config, "truth.model"), (config.get("truth"), "model")):
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = {"name": section[key]}
    if bases or chosen:
        own = [] if "_self_" in bases else ["_self_"]
        config["defaults"] = [*bases, *own, *({f"override /{g}": n} for g, n in chosen.items())]
    return chosen


def _base(name: str, path: Path) -> str:
    """Another experiment: a file beside `path`, or else one that `daenkit list` shows."""
    for suffix in ("", *YAML_SUFFIXES):
        file = path.parent / (name + suffix)
        if file.is_file() and file.resolve() != path.resolve():
            return f"/experiment/{loose_experiment(file)}"
    return name if name == "_self_" or name.startswith("/") else f"/experiment/{name}"


def with_file_names(message: str) -> str:
    """One of Hydra's messages, with the paths of loose experiment files for their option names."""
    return re.sub(rf"{_LOOSE}([0-9a-f]+)", lambda m: bytes.fromhex(m[1]).decode(), message)
