"""An experiment as a plain nested dictionary, with the command line's keys, and back."""

import re
from dataclasses import MISSING
from typing import Any, cast

from daenkit.assimilation.filter import Filter
from daenkit.assimilation.model_error import ModelError
from daenkit.assimilation.prior import Prior
from daenkit.base.blame import explain
from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.settings import SHARED_KEYS, Component, is_builtin, schema_of, shares
from daenkit.base.user_code import load_module
from daenkit.models.model import Model
from daenkit.observations.network import Network
from daenkit.subspaces.subspace import Subspace
from daenkit.twin.continuation import cycles_to_do
from daenkit.twin.experiment import Experiment
from daenkit.twin.options import Save, Skill
from daenkit.twin.truth import Truth

Config = dict[str, Any]

CHOICES: dict[str, type[Component]] = {
    "model": Model,
    "obs": Network,
    "filter": Filter,
    "subspace": Subspace,
}
"""Sections whose class is chosen by `_target_`, with the interface that it must have."""
SECTIONS: dict[str, type[Component]] = {
    "prior": Prior,
    "model_error": ModelError,
    "truth": Truth,
    "skill": Skill,
    "save": Save,
}
RUN_KEYS = ("cycles", "burn_in", "seed", "repeats")


def to_config(experiment: Experiment) -> Config:
    """Every setting that affects the result, defaults included."""
    config: Config = {}
    implied: Config = {}
    for key, part in experiment.settings().items():
        if not isinstance(part, Component):
            config[key] = part
            continue
        cls = type(part)
        target = {"name": part.name, "_target_": _target_of(cls)}
        config[key] = target if key in CHOICES else {}
        for name, value in part.settings().items():
            if not shares(cls, name) or config.setdefault(name, value) != value:
                config[key][name] = value
            if name in SHARED_KEYS and schema_of(cls)[name].shared is None:
                implied[name] = value
    # Reports may ask for such a setting by its top-level name.
    config |= {name: value for name, value in implied.items() if name not in config}
    return config


def _target_of(cls: type) -> str:
    """daenkit's own classes go by their public names, which no move of a file changes."""
    is_public = is_builtin(cls) and getattr(load_module("daenkit"), cls.__name__, None) is cls
    return f"{'daenkit' if is_public else cls.__module__}.{cls.__qualname__}"


def from_config(config: Config) -> Experiment:
    """Build what `config` describes. This imports the modules that its `_target_` keys name."""
    known = [*CHOICES, *SECTIONS, *RUN_KEYS, *SHARED_KEYS, "estimate"]
    for key in config.keys() - set(known):
        raise InputError(f"unknown key {key}.{did_you_mean(key, known)}")
    parts = {key: config[key] for key in RUN_KEYS if key in config}
    if parts.get("cycles", 0) is None:
        del parts["cycles"]
    parts["estimate"] = config.get("estimate") or {}
    for group in (*CHOICES, *SECTIONS):
        if group == "subspace" and not parts["filter"].suited_to(parts["model"]).uses_subspace:
            continue
        if group in config:
            parts[group] = build(group, config)
    return Experiment(**parts)


def fixed_cycles(config: Config) -> int | None:
    """The number of cycles, if the network of `config` fixes it, as a file does."""
    if getattr(section_class("obs", config["obs"]), "measured", False):
        obs, model = cast(Network, build("obs", config)), cast(Model, build("model", config))
        prior = cast(Prior, build("prior", config)) if "prior" in config else Prior()
        return cycles_to_do(obs._dated_like(model), model, prior)
    return None


def section_class(group: str, section: Config) -> type[Component]:
    """The class whose settings `section` holds."""
    if group in SECTIONS:
        return SECTIONS[group]
    target = section.get("_target_")
    if not isinstance(target, str):
        raise InputError(f"{group}={section.get('name')} names no class. Give it a _target_.")
    return _locate(target, group)


def build(group: str, config: Config) -> Component:
    """The component of one section."""
    section = config[group]
    cls = section_class(group, section)
    schema = schema_of(cls)
    takes = [name for name in SHARED_KEYS if name in schema and schema[name].shared is not False]
    values = {name: config[name] for name in takes if name in config}
    values |= {k: v for k, v in section.items() if k not in ("name", "_target_")}
    for name in values.keys() - schema.keys():
        raise InputError(f"unknown key {group}.{name}.{did_you_mean(name, schema)}")
    for name, entry in schema.items():
        if entry.default is MISSING and name not in values:
            raise InputError(f"{cls.key(name)} has no default in {cls.__name__}. Give it a value.")
    component = cls(**values)
    if name := section.get("name", ""):
        object.__setattr__(component, "name", re.sub(r"[^\w.]", "_", str(name)))
    return component


def _locate(target: str, group: str) -> type[Component]:
    module, _, name = target.rpartition(".")
    try:
        cls = getattr(load_module(module), name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{group}._target_={target} cannot be imported. {explain(error)}. "
            "Its module must be installed, or lie in the config folder or the working one."
        ) from None
    interface = CHOICES[group]
    if not (isinstance(cls, type) and issubclass(cls, interface)):
        raise InputError(
            f"{group}._target_={target} is not a subclass of daenkit.{interface.__name__}."
        )
    if missing := sorted(getattr(cls, "__abstractmethods__", ())):
        raise InputError(f"{group}._target_={target} must still define {', '.join(missing)}.")
    return cls


def outside_code(config: Config) -> list[str]:
    """What `config` would import from outside daenkit, found without importing any of it."""
    found = []
    for group in CHOICES.keys() & config.keys():
        target = str(config[group].get("_target_"))
        if not re.fullmatch(r"daenkit(\.\w+)+", target) or not is_builtin(_locate(target, group)):
            found.append(target)
            continue
        schema = schema_of(_locate(target, group))
        sections = [config[group], config.get("truth", {}).get(group, {})]
        values = [(k, v) for section in sections for k, v in section.items() if k in schema]
        found += [str(v) for k, v in values if schema[k].names_code(v)]
    return sorted(found)
