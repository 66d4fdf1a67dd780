"""The settings of a model that are to be estimated, each with its prior."""

import math
from dataclasses import dataclass
from typing import Any

from daenkit.base.checks import Range, conform, expectation, spell
from daenkit.base.errors import IncompatibleError, InputError, did_you_mean
from daenkit.models.model import Model

KEYS = {
    "mean": (Range(), "The prior's mean. Without it, the configured value is taken."),
    "sigma": (Range(1e-100, None, 1e100), "The prior's standard deviation. It must be given."),
    "min": (Range(), "A lower bound. Without it, that of the model's setting holds."),
    "max": (Range(), "An upper bound, likewise."),
    "drift": (Range(0, None, 1e100), "The standard deviation of its random step in a cycle."),
}
"""The keys under `estimate.NAME`."""


@dataclass(frozen=True)
class Parameter:
    name: str
    mean: float
    sigma: float
    min: float = -math.inf
    max: float = math.inf
    drift: float = 0.0


def parameters_of(estimate: dict[str, Any], model: Model) -> tuple[Parameter, ...]:
    """The entries of the section `estimate`."""
    known = model._estimable() if estimate else {}
    parameters = []
    for name, entry in ((name, entry) for name, entry in estimate.items() if entry is not None):
        if name not in known:
            choice = f"Choose from {', '.join(known)}." if known else ""
            way_out = choice or "Give it a value in model.parameters, or make it a float setting."
            raise IncompatibleError(
                f"estimate.{name}: {model} has no parameter {name} that is one real number."
                f"{did_you_mean(str(name), known) or f' {way_out}'}"
            )
        parameters.append(_parameter(name, _numbers(entry, f"estimate.{name}"), *known[name]))
    return tuple(parameters)


def _numbers(entry: Any, key: str) -> dict[str, float]:
    if not isinstance(entry, dict):
        raise InputError(
            f"{key}={spell(entry)} is not valid. Give its prior, as in {key}.mean=6 {key}.sigma=2."
        )
    numbers: dict[str, float] = {}
    for part, value in entry.items():
        if part not in KEYS:
            hint = did_you_mean(str(part), KEYS) or f" A parameter has {', '.join(KEYS)}."
            raise InputError(f"unknown key {key}.{part}.{hint}")
        try:
            numbers |= {} if value is None else {part: conform(value, float, KEYS[part][0])}
        except TypeError:
            wanted = expectation(float, Range(above=0) if part == "sigma" else KEYS[part][0])
            raise InputError(f"{key}.{part}={spell(value)} is not valid. Give {wanted}.") from None
    if "sigma" not in numbers:
        raise InputError(f"{key} needs {key}.sigma. Give how far off its mean may be.")
    return numbers


def _parameter(name: str, given: dict[str, float], value: float, allowed: Range) -> Parameter:
    key, low = f"estimate.{name}", -math.inf if allowed.at_least is None else allowed.at_least
    if allowed.above is not None:
        low = allowed.above + 1e-6 * given["sigma"]
    high = math.inf if allowed.at_most is None else allowed.at_most
    low, high = max(low, given.get("min", low)), min(high, given.get("max", high))
    if not low < high:
        raise InputError(f"{key} has min={low:g} and max={high:g}. Give a min below the max.")
    parameter = Parameter(name, **{"mean": value} | given | {"min": low, "max": high})
    if not low <= parameter.mean <= high:
        raise InputError(
            f"{key}.mean={parameter.mean:g} lies outside its bounds, {low:g} and {high:g}. "
            "Give a mean between them."
        )
    return parameter
