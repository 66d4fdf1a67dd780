"""The arguments of `configure` and `sweep`, as a command line would give them."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from daenkit.base.errors import InputError
from daenkit.base.settings import Component
from daenkit.config.catalogue import GROUPS
from daenkit.config.compose import Composer
from daenkit.config.expansion import make_plan
from daenkit.sweeps.plan import Launch, Plan
from daenkit.twin.experiment import Experiment


def experiment_of(
    words: Sequence[Any], folders: Sequence[Any], keys: dict[str, Any]
) -> tuple[Experiment, Launch]:
    built: dict[str, Experiment] = {}
    plan = make_plan(Composer(folders), list(_words(words)), False, _dotted(keys), built)
    if len(built) > 1 or plan.skipped:
        raise InputError("that is a sweep, and no single experiment. Give it to dk.sweep.")
    return built[plan.jobs[0].file_name], plan.launch


def plan_of(
    words: Sequence[Any], folders: Sequence[Any], keys: dict[str, Any]
) -> tuple[Plan, dict[str, Experiment]]:
    """Also returns the experiments by name, if they hold a function, which no config can."""
    built: dict[str, Experiment] = {}
    is_live = any(callable(value) for _, value in _dotted(keys))
    values, kept = _dotted(keys), built if is_live else None
    return make_plan(Composer(folders), list(_words(words)), True, values, kept), built


def _words(arguments: Sequence[Any]) -> Iterator[str]:
    for argument in arguments:
        if not isinstance(argument, str | os.PathLike):
            raise InputError(
                f'{argument!r} is no override. Give text such as "r=12", or keywords such as r=12.'
            )
        text = os.fspath(argument)
        is_line = re.search(r"\s[+~]*[A-Za-z_][\w./]*=", text) and not os.path.exists(text)
        yield from shlex.split(text) if is_line else [text]


def _dotted(keys: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in keys.items():
        key = f"{prefix}{name}"
        if isinstance(value, Component):
            raise InputError(
                f"{key} takes a name or a dictionary of keys here. To put in your object, call "
                f"dataclasses.replace(experiment, {key}=...) on the configured experiment."
            )
        if isinstance(value, dict) and value:
            yield from _dotted(value, f"{key}.")
        else:
            is_choice = key.removesuffix(".name") in GROUPS
            value = os.fspath(value) if isinstance(value, os.PathLike) else value
            value = value.tolist() if hasattr(value, "tolist") else value
            yield key.removesuffix(".name") if is_choice else key, value
