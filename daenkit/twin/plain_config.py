"""An experiment as a plain nested dictionary, with the command line's keys, and back."""

import re
from dataclasses import MISSING
from typing import Any, cast

from daenkit.assimilation.filter import Filter
from daenkit.assimilation.model_error import ModelError
from daenkit.assimilation.prior import Prior
from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.settings import SHARED_KEYS, Component, is_builtin, schema_of, shares
from daenkit.models.model import Model
from daenkit.observations.network import Network
from daenkit.subspaces.subspace import Subspace
from daenkit.twin.continuation import cycles_to_do
from daenkit.twin.experiment import Experiment
from daenkit.twin.options import Save, Skill
from daenkit.twin.targets import locate, target_of
from daenkit.twin.truth import Truth
from daenkit.twin.truth_model import class_of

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
        target = {"name": part.name, "_target_": target_of(cls)}
        config[key] = target if key in CHOICES else {}
        for name, value in part.settings().items():
            if not shares(cls, name) or config.setdefault(name, value) != value:
                config[key][name] = value
            if name in SHARED_KEYS and schema_of(cls)[name].shared is None:
                implied[name] = value
    # Reports may ask for such a setting by its top-level name.
    config |= {name: value for name, value in implied.items() if name not in config}
    return config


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
    return locate(target, group, CHOICES[group])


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


def outside_code(config: Config) -> list[str]:
    """What `config` would import from outside daenkit, found without importing any of it."""
    sections = [(group, config[group]) for group in CHOICES.keys() & config.keys()]
    if truth := config.get("truth", {}).get("model"):
        # Without a class of its own, the truth has that of the filter's model.
        usual = str(config["model"].get("_target_"))
        if truth.get("_target_") is None and _is_own(usual, "model"):
            filters = cast(type[Model], section_class("model", config["model"]))
            usual = target_of(class_of(truth, filters))
        sections.append(("model", truth | {"_target_": truth.get("_target_") or usual}))
    found = set()
    for group, section in sections:
        if not _is_own(target := str(section.get("_target_")), group):
            found.add(target)
            continue
        schema = schema_of(section_class(group, section))
        found |= {str(v) for k, v in section.items() if k in schema and schema[k].names_code(v)}
    return sorted(found)


def _is_own(target: str, group: str) -> bool:
    is_within = re.fullmatch(r"daenkit(\.\w+)+", target)
    return bool(is_within) and is_builtin(locate(target, group, CHOICES[group]))
