"""The section `truth.model`: changes to the filter's model, or another model with its keys."""

import contextlib
import inspect
import itertools
from collections.abc import Iterator
from dataclasses import MISSING
from typing import Any

import numpy as np

from daenkit.base.errors import IncompatibleError, InputError, did_you_mean
from daenkit.base.settings import is_builtin, schema_of
from daenkit.base.user_code import load_module
from daenkit.models.custom import Custom
from daenkit.models.forced import ForcedModel
from daenkit.models.model import Model
from daenkit.twin.targets import locate, target_of

Section = dict[str, Any]


def names_a_model(section: Section, filters: type) -> bool:
    """`filters` is the class of the filter's model, which may have a setting called `name`."""
    is_named = section.get("name") is not None and "name" not in schema_of(filters)
    return is_named or section.get("_target_") is not None


def class_of(section: Section, filters: type[Model]) -> type[Model]:
    """The class of the truth's model."""
    if not names_a_model(section, filters):
        return filters
    target = section.get("_target_")
    if isinstance(target, type) and issubclass(target, Model):
        return target
    name = str(section.get("name"))
    if target is None:
        if name not in (known := _packaged()):
            hint = did_you_mean(name, known) or f" Choose from {', '.join(sorted(known))}."
            raise InputError(f"truth.model.name={name} does not exist.{hint}")
        return known[name]
    cls = locate(str(target), "truth.model", Model)  # type: ignore[type-abstract]
    if section.get("name") and name != cls.name and is_builtin(cls) and name in _packaged():
        raise InputError(
            f"truth.model.name={name} is another model than truth.model._target_={target}. "
            "Leave one of them out."
        )
    return cls


def _packaged() -> dict[str, type[Model]]:
    package = load_module("daenkit")
    public = (getattr(package, each) for each in package.__all__)
    classes = (each for each in public if isinstance(each, type) and issubclass(each, Model))
    return {cls.name: cls for cls in classes if not inspect.isabstract(cls)}


def model_of(section: Section, model: Model) -> Model:
    """The truth's model, given the filter's. One that is named takes nothing from the filter's."""
    cls, is_named = class_of(section, type(model)), names_a_model(section, type(model))
    schema = schema_of(cls)
    identity = {"name", "_target_"} - (set() if is_named else schema.keys())
    values = {key: value for key, value in section.items() if key not in identity}
    for key in values.keys() - schema.keys():
        hint = did_you_mean(key, schema) or f" It has {', '.join(schema)}."
        owner = f"truth.model.name={section.get('name') or cls.name}" if is_named else model
        raise InputError(f"truth.model.{key} is not a setting of {owner}.{hint}")
    with in_truth_model():
        return _built(cls, values, section.get("name")) if is_named else _changed(model, values)


@contextlib.contextmanager
def in_truth_model(is_meant: bool = True) -> Iterator[None]:
    """A model's messages name keys such as model.dt. Say that those of the truth are meant."""
    try:
        yield
    except InputError as error:
        if not is_meant:
            raise
        raise type(error)(f"in truth.model: {error}") from None


def section_of(model: Model) -> Section:
    """All that builds `model` again, with its defaults, and with absolute paths."""
    cls, values = type(model), vars(model)
    is_importable = cls.__module__ != "__main__" and "." not in cls.__qualname__
    settings = {key: values[key] for key in model.settings() if key in values}
    return settings | {"name": model.name, "_target_": target_of(cls) if is_importable else cls}


def substeps(own: Model, model: Model) -> int:
    """The steps of the truth's model `own` in one of the filter's."""
    count = max(round(model.dt / own.dt), 1)
    if abs(count * own.dt - model.dt) > 1e-9 * model.dt:
        raise IncompatibleError(
            f"the truth's dt of {own.dt:.10g} is no whole fraction of model.dt={model.dt:.10g}. "
            f"Set truth.model.dt={model.dt / count:.12g}, or model.dt={own.dt * count:.12g}."
        )
    return count


def require_same_forcings(own: Model, model: Model) -> None:
    """A series without times has a row a step, so shorter steps would run through it faster."""
    theirs, ours = (m._forcings.series if isinstance(m, ForcedModel) else {} for m in (own, model))
    for one, other in itertools.product(theirs.values(), ours.values()):
        is_hurried = np.allclose(one.times / own.dt, np.arange(len(one.times)))
        is_hurried &= not np.array_equal(one.times, other.times)
        if is_hurried and np.array_equal(one.values, other.values):
            raise IncompatibleError(
                f"{other.key} has no times, so the truth, with its shorter steps, would run "
                "through it faster than the filter. Give the file a column named time."
            )


def _built(cls: type[Model], values: Section, name: Any) -> Model:
    for key, entry in schema_of(cls).items():
        if entry.default is MISSING and key not in values:
            raise InputError(f"{key} has no default in {cls.__name__}. Give truth.model.{key}.")
    model = cls(**values)
    object.__setattr__(model, "name", str(name or cls.name))
    return model


def _changed(model: Model, values: Section) -> Model:
    for key, value in values.items():
        if isinstance(value, dict) and isinstance(getattr(model, key), dict):
            values[key] = getattr(model, key) | value
    if isinstance(model, Custom) and "step" in values:
        values.setdefault("tangent_step", None)  # It would be checked against the other step.
    return model.changed(**values) if values else model
