"""Checking one value against a type annotation and a range."""

import math
import numbers
import os
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NewType, Union, get_args, get_origin

ByVariable = NewType("ByVariable", dict[str, float])
"""The type of a setting that gives a number for each of a model's variables."""


@dataclass(frozen=True)
class Range:
    """Bounds on a number, or on each number of a list."""

    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None

    def holds(self, number: float) -> bool:
        return (
            abs(number) < math.inf
            and (self.at_least is None or number >= self.at_least)
            and (self.above is None or number > self.above)
            and (self.at_most is None or number <= self.at_most)
        )

    def __str__(self) -> str:
        bounds = ((">=", self.at_least), (">", self.above), ("<=", self.at_most))
        return " and".join(f" {sign} {bound:g}" for sign, bound in bounds if bound is not None)


def conform(value: Any, annotation: Any, bounds: Range) -> Any:
    """`value` in the plain form that `annotation` asks for; raises TypeError if it has none."""
    if annotation is float and type(value) is float and bounds.holds(value):
        return value  # The common case, in lists as long as a state.
    if hasattr(value, "tolist"):
        value = value.tolist()
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, types.UnionType):
        for alternative in arguments:
            try:
                return conform(value, alternative, bounds)
            except TypeError:
                continue
    elif origin is Literal:
        if any(value == choice and type(value) is type(choice) for choice in arguments):
            return value
    elif origin in (list, tuple):
        if isinstance(value, list | tuple):
            return origin(conform(item, arguments[0], bounds) for item in value)
    elif annotation is ByVariable:
        if isinstance(value, dict):
            return {name: conform(item, float, bounds) for name, item in value.items()}
    elif annotation in (int, float):
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if is_number and bounds.holds(value) and (annotation is float or value == int(value)):
            return annotation(value)
    elif annotation is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    elif annotation is Any or isinstance(value, origin or annotation):
        return value
    raise TypeError(value)


def expectation(annotation: Any, bounds: Range) -> str:
    """What `conform` accepts, in words."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, types.UnionType):
        return ", or ".join(expectation(alternative, bounds) for alternative in arguments)
    if origin is Literal:
        return " or ".join(map(str, arguments))
    if origin in (list, tuple):
        if arguments[0] is Any:
            return "a list"
        return f"a list, each item {expectation(arguments[0], bounds)}"
    words: dict[Any, str] = {
        int: f"a whole number{bounds}",
        float: f"a finite number{bounds}",
        bool: "true or false",
        str: "text",
        dict: "a mapping",
        ByVariable: "a mapping from each variable to such a number",
        Callable: "in Python the function itself",
        types.NoneType: "null",
    }
    kind = origin or annotation
    return words.get(kind) or f"a {kind.__name__}"


def spell(value: Any) -> str:
    """`value` as one would type it on the command line."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, list | tuple):
        items = [spell(item) for item in value[:8]] + ["..."] * (len(value) > 8)
        return f"[{','.join(items)}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{spell(item)}' for key, item in value.items())}}}"
    return str(value)
