"""Fills docs/api.md with an entry for each name that daenkit exports.

A line such as `<!-- exports: filters smoothers.rts -->` stands for the names that are defined in
those packages or modules, in that order, less the names that an earlier line has taken.
"""

import dataclasses
import inspect
import json
import re
from typing import Any

import daenkit
from daenkit.base.settings import Component, schema_of
from daenkit.papers.paper import markdown_table

_MARKER = re.compile(r"^<!-- exports: (.*) -->$", re.M)


def on_page_markdown(markdown: str, **_: Any) -> str:
    waiting = {name: getattr(daenkit, name) for name in sorted(daenkit.__all__, key=str.lower)}

    def entries(marker: re.Match[str]) -> str:
        parts = []
        for place in marker[1].split():
            for name, thing in list(waiting.items()):
                if f"{thing.__module__}.".startswith(f"daenkit.{place}."):
                    parts.append(_entry(name, waiting.pop(name)))
        return "\n\n".join(parts)

    return _MARKER.sub(entries, markdown)


def _entry(name: str, thing: Any) -> str:
    options: dict[str, Any] = {}
    if not inspect.isclass(thing):
        return f"::: daenkit.{name}"
    is_component = issubclass(thing, Component)
    options["members"] = [] if is_component and _is_ready_made(thing) else _members(thing)
    options["show_if_no_docstring"] = True
    options["merge_init_into_class"] = not is_component
    options["show_attribute_values"] = False
    entry = f"::: daenkit.{name}\n    options: {json.dumps(options)}"
    return f"{entry}\n\n{_keywords(thing)}" if is_component and schema_of(thing) else entry


def _is_ready_made(cls: type) -> bool:
    """Whether `cls` only fills in an exported interface, whose entry describes its methods."""
    return not inspect.isabstract(cls) and any(c.__name__ in daenkit.__all__ for c in cls.__mro__[1:])


def _members(cls: type) -> list[str]:
    names = [*inspect.get_annotations(cls), *vars(cls)]
    settings = schema_of(cls) if issubclass(cls, Component) else {}
    return [
        name
        for name in dict.fromkeys(names)
        if (name == "__call__" or not name.startswith("_")) and name not in settings
    ]


def _keywords(cls: type) -> str:
    """The settings of a component, which has no `__init__` in its source to show them."""
    rows = [
        (
            f"`{name}`",
            "required" if entry.default is dataclasses.MISSING else f"`{entry.default!r}`",
            entry.doc,
        )
        for name, entry in schema_of(cls).items()
    ]
    table = markdown_table(("Keyword", "Default", "Meaning"), rows)
    summary = f"<summary>Keywords of <code>{cls.__name__}</code></summary>"
    return f'<details markdown="1">\n{summary}\n\n{table}\n\n</details>'
