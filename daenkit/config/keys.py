"""Sorting a job's keys into those that its classes take, those without effect, and mistakes."""

import contextlib
import copy
import re
from typing import Any, cast

from omegaconf.errors import OmegaConfBaseException

from daenkit.assimilation.prior import Prior
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import SHARED_KEYS, Component, schema_of, setting, shares
from daenkit.config.catalogue import options
from daenkit.config.compose import Composer, Composition, merge, remove
from daenkit.config.interpolation import resolve
from daenkit.config.overrides import DELETE
from daenkit.config.sharing import hoist_shared, is_own, settle_shared
from daenkit.config.truth_choice import choose_truth_model
from daenkit.config.unknown_keys import UnknownKeyError
from daenkit.models.model import Model
from daenkit.results.reader import flatten
from daenkit.sweeps.plan import Launch
from daenkit.twin.plain_config import (
    CHOICES,
    RUN_KEYS,
    SECTIONS,
    Config,
    build,
    fixed_cycles,
    section_class,
)
from daenkit.twin.truth_model import class_of, names_a_model

_IDENTITY = ("name", "_target_")


class Shared(Component):
    """The top-level keys that go to whichever model, filter or subspace takes them."""

    r: int = setting(12, "Subspace dimension, or number of modes.", at_least=0)
    N_ens: int = setting(20, "Ensemble size.", at_least=0)
    K: int = setting(33, "Smoothness of Lorenz II.", at_least=1)
    beta: float | None = setting(0.03, "The size of the filter's model error Q.", at_least=0)


def job_config(
    composer: Composer, composition: Composition, values: dict[str, Any]
) -> tuple[Config, Launch, set[str]]:
    """The config of one job, with only the keys that its classes take.

    Also returns how to launch it, and the keys that the user set and no interpolation reads.
    """
    config = copy.deepcopy(composition.config)
    given, folders = set(composition.user_keys), dict(composition.folders)
    hoisted = hoist_shared(config, given)
    for key, value in values.items():
        _assign(config, key, value)
        if value is DELETE:
            given.discard(key)
        else:
            given.update(flatten({key: value}))
            folders |= dict.fromkeys(flatten({key: value}), "")
    config, read = _interpolate(config)
    _check_top_level(config)
    launch = {name: config.pop(name, None) for name in schema_of(Launch)}
    if isinstance(launch["out"], int | float):
        launch["out"] = str(launch["out"])
    for group in (*CHOICES, *SECTIONS):
        _drop_foreign_keys(composer, config, group, given)
    choose_truth_model(composer, config, folders)
    _anchor_within(config, folders)
    is_given = config["model_error"].get("covariance", "identity") not in ("identity", "climate")
    if is_given and "beta" not in given | hoisted:
        config["beta"] = 1.0
    settle_shared(config, given | hoisted, values.keys())
    _shorten_burn_in(config, given, values)
    _shrink_defaults(config, given)
    kept = {key for key in given - read if key.rpartition(".")[2] not in _IDENTITY}
    return config, Launch(**launch), kept - launch.keys()


def _assign(config: Config, key: str, value: Any) -> None:
    if key == "truth.model.name":
        remove(config, "truth.model._target_")
    group, dot, name = key.partition(".")
    if group in CHOICES and name in SHARED_KEYS and not is_own(config, group, name):
        if key == "obs.r":
            raise UnknownKeyError(key, value)
        raise InputError(f"unknown key {key}. Did you mean {name}?")
    if dot and name != "" and not isinstance(config.get(group, {}), dict):
        raise InputError(f"unknown key {key}: {group} is a value, not a section.")
    if value is DELETE:
        remove(config, key)
    else:
        # A mapping would outlast a null, and the columns of one table are not those of another.
        if key == "obs.stations" or (value is None and key not in (*CHOICES, *SECTIONS)):
            remove(config, key)
        merge(config, {key: value})


def _anchor_within(config: Config, folders: dict[str, str]) -> None:
    """Only a model knows the paths within a setting, such as a command. Each is from its file."""
    cls = cast(type[Model], section_class("model", config["model"]))

    def anchor(prefix: str, owner: type[Model], section: Config, usual: Config) -> None:
        found = owner._anchored(usual | section, lambda name: folders.get(prefix + name, ""))
        section |= {name: value for name, value in found.items() if name in section}

    anchor("model.", cls, config["model"], {})
    if isinstance(truth := config["truth"].get("model"), dict):
        usual = {} if names_a_model(truth, cls) else config["model"]
        anchor("truth.model.", class_of(truth, cls), truth, usual)


def _interpolate(config: Config) -> tuple[Config, set[str]]:
    text = repr(config)
    if "${" not in text:
        return config, set()
    try:
        resolved = resolve(config)
    except OmegaConfBaseException as error:
        reason = " ".join(str(error).split("\n")[:2])
        raise InputError(f"cannot resolve an interpolation: {' '.join(reason.split())}") from None
    return resolved, set(re.findall(r"\$\{([\w.]+)\}", text))


def _check_top_level(config: Config) -> None:
    known = [*CHOICES, *SECTIONS, *RUN_KEYS, *SHARED_KEYS, *schema_of(Launch), "estimate"]
    for key in sorted(config.keys() - set(known)):
        dotted, value = next(iter(flatten({key: config[key]}).items()), (key, None))
        nested = [f"{g}.{name}" for g in (*CHOICES, *SECTIONS) for name in _own_keys(config, g)]
        raise UnknownKeyError(dotted, value, [*known, "experiment", *nested])
    for group in (*CHOICES, *SECTIONS):
        if not isinstance(config.setdefault(group, {}), dict):
            keys = ", ".join(f"{group}.{name}" for name in _own_keys(config, group))
            hint = " The size of Q is beta." * (group == "model_error")
            raise InputError(f"{group} is a section, not a value. Set one of {keys}.{hint}")


def _drop_foreign_keys(composer: Composer, config: Config, group: str, given: set[str]) -> None:
    """Drop keys that belong to other options of `group`, so that one sweep can cover them all."""
    section = config[group]
    own = _own_keys(config, group)
    for name in [name for name in section if name not in (*own, *_IDENTITY, *SHARED_KEYS)]:
        key, value = f"{group}.{name}", section.pop(name)
        if not any(other == key or other.startswith(f"{key}.") for other in given):
            continue
        takers = takers_of(composer, group, name)
        if not takers:
            known = [*(f"{group}.{name}" for name in own), *SHARED_KEYS, *RUN_KEYS]
            raise UnknownKeyError(key, value, known)
        _check_as_any(takers, name, value)
        if key == "filter.cutoff" and value is None:
            given.discard(key)
        elif key == "filter.cutoff":
            raise IncompatibleError(
                f"filter={section['name']} cannot localise, so it takes no filter.cutoff. "
                f"Set it to null, or choose filter={' or '.join(takers)}."
            )


def _own_keys(config: Config, group: str) -> list[str]:
    cls = section_class(group, config.get(group, {}))
    return [name for name in schema_of(cls) if not shares(cls, name)]


def takers_of(composer: Composer, group: str, name: str) -> dict[str, type[Component]]:
    """The options of `group` that have the setting `name`."""
    takers = {}
    for option in options(group, composer.config_dirs) if group in CHOICES else ():
        with contextlib.suppress(InputError):
            cls = section_class(group, composer.compose({group: option}).config[group])
            if name in schema_of(cls):
                takers[option] = cls
    return takers


def _check_as_any(takers: dict[str, type[Component]], name: str, value: Any) -> None:
    """A value that no option would accept is a mistake, even where it has no effect."""
    *others, last = takers.values()
    for cls in others:
        with contextlib.suppress(InputError):
            cls.checked(name, value)
            return
    last.checked(name, value)


def _shorten_burn_in(config: Config, given: set[str], values: dict[str, Any]) -> None:
    fixed = fixed_cycles(config)
    changed = "obs.path" if fixed else "cycles"
    is_default = "burn_in" not in given or ("burn_in" not in values and changed in values)
    burn_in, cycles = config.get("burn_in"), fixed or config.get("cycles")
    if is_default and isinstance(burn_in, int) and isinstance(cycles, int | float) and cycles >= 1:
        config["burn_in"] = min(burn_in, cycles // 2)
    if fixed:
        config["cycles"] = fixed


def _shrink_defaults(config: Config, given: set[str]) -> None:
    """A model made smaller must not be refused for the sake of its own default r or obs.count.

    Nor must given members be, for the sake of the default N_ens.
    """
    model = cast(Model, build("model", config))
    size = len(model.grid.scored) if model.grid.geometry else model.grid.field_size
    if "N_ens" not in given and config["prior"].get("ensemble"):
        members = cast(Prior, build("prior", config)).given_members(model)
        config["N_ens"] = config["N_ens"] if members is None else len(members)
    for key, section in (("r", config), ("obs.count", config["obs"])):
        name = key.removeprefix("obs.")
        if key not in given and isinstance(section.get(name), int) and section[name] > size:
            section[name] = size
