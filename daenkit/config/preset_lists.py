"""Lists that a config file gives, and that no longer fit once the user changes the model's size."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import MISSING
from typing import Any, cast

from daenkit.base.errors import InputError
from daenkit.base.settings import schema_of
from daenkit.config.catalogue import GROUPS
from daenkit.config.compose import Composer, Composition
from daenkit.config.keys import job_config
from daenkit.models.model import Model
from daenkit.reports.contests import as_typed
from daenkit.results.reader import flatten
from daenkit.twin.plain_config import CHOICES, SECTIONS, build, from_config, section_class


def explain_misfit(
    error: InputError, composer: Composer, composition: Composition, typed: dict[str, Any]
) -> None:
    """If `error` is about such a list, add where it came from, and values that have been tried."""
    lists = {
        key: value
        for key, value in flatten(composition.config).items()
        if isinstance(value, list) and value and not any(_covers(name, key) for name in typed)
    }

    def complaint(changes: dict[str, Any]) -> str:
        try:
            from_config(job_config(composer, composition, typed | changes)[0])
        except InputError as further:
            return str(further)
        return ""

    def size() -> int:
        config = job_config(composer, composition, typed | cures)[0]
        return cast(Model, build("model", config)).grid.state_size

    cures: dict[str, Any] = {}
    first = _named(str(error), lists)
    key, remaining = first, str(error)
    while key and key not in cures:
        for value in _stand_ins(key, lists[key], composition, size):
            if not _named(remaining := complaint(cures | {key: value}), {key: value}):
                cures[key] = value
                break
        key = _named(remaining, lists) if key in cures else None
    if first:
        error.add_note(f"That list comes from {_origin(first, composer, composition)}.")
    if cures and not remaining:
        values = {k: tuple(v) if isinstance(v, list) else v for k, v in cures.items()}
        error.add_note(f"To run without it, add `{shlex.join(as_typed(values))}`.")
        if "model_error.covariance" in cures:
            error.add_note("Then give beta too, as the variance of the model error.")


def _covers(typed: str, key: str) -> bool:
    return f"{key}.".startswith(f"{typed}.")


def _named(message: str, lists: dict[str, Any]) -> str | None:
    """The key that the first sentence of `message` is about. Later ones name ways out."""
    words = re.findall(r"\w+(?:\.\w+)*", message.partition(". ")[0])
    return next((word for word in words if word in lists), None)


def _stand_ins(
    key: str, values: list[Any], composition: Composition, size: Callable[[], int]
) -> Iterator[Any]:
    """Values for `key`, those that keep most of the list's meaning first."""
    group, _, name = key.partition(".")
    if key == "obs.indices" and all(type(index) is int for index in values):
        if kept := [index for index in values if index < size()]:
            yield kept
    elif all(type(value) in (int, float) for value in values):
        usual, count = Counter(values).most_common(1)[0]
        if 2 * count > len(values):
            yield usual
    if group in (*CHOICES, *SECTIONS):
        entry = schema_of(section_class(group, composition.config[group])).get(name)
        if entry and entry.default is not MISSING:
            yield entry.default


def _origin(key: str, composer: Composer, composition: Composition) -> str:
    """The first of the chosen options, from the experiment down, without which `key` changes."""
    value = flatten(composition.config)[key]
    chosen = {group: name for group, name in composition.asked.items() if group in GROUPS}
    for group in reversed(GROUPS):
        name = chosen.pop(group, None)
        if name and flatten(composer.compose(chosen).config).get(key) != value:
            return f"{group}={name}"
    return "a config file"
