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
from daenkit.config.catalogue import GROUPS, description, options
from daenkit.papers.paper import markdown_table

_MARKER = re.compile(r"^<!-- exports: (.*) -->$", re.M)
_NAMES = sorted(set(dir(daenkit)) - {"__version__"}, key=str.lower)


def on_page_markdown(markdown: str, **_: Any) -> str:
    waiting = {name: getattr(daenkit, name) for name in _NAMES}

    def entries(marker: re.Match[str]) -> str:
        parts = []
        for place in marker[1].split():
            for name, thing in list(waiting.items()):
                if f"{thing.__module__}.".startswith(f"daenkit.{place}."):
                    parts += _entry(name, waiting.pop(name))
        return "\n\n".join(parts)

    return _MARKER.sub(entries, markdown)


def _entry(name: str, thing: Any) -> list[str]:
    if not inspect.isclass(thing):
        return [f"::: daenkit.{name}"]
    if not issubclass(thing, Component):
        return [_block(f"daenkit.{name}", members=_members(thing), merge_init_into_class=True)]
    parts = [_block(f"daenkit.{name}", members=False), _option(thing), _keywords(thing)]
    if not _only_fills_in_an_interface(thing):
        members = [m for m in _members(thing) if m not in {*schema_of(thing), *vars(Component)}]
        parts += [_block(f"daenkit.{name}.{member}", heading_level=4) for member in members]
    return parts


def _block(path: str, **settings: Any) -> str:
    return f"::: {path}\n    options: {json.dumps(settings)}"


def _only_fills_in_an_interface(cls: type) -> bool:
    """Whether the methods of `cls` are described in the entry of an exported base class."""
    is_derived = any(base.__name__ in _NAMES for base in cls.__mro__[1:])
    return is_derived and not inspect.isabstract(cls)


def _members(cls: type) -> list[str]:
    """The public members of `cls` itself, less the methods that have no docstring."""
    return [
        name
        for name in dict.fromkeys([*inspect.get_annotations(cls), *vars(cls)])
        if name == "__call__" or not name.startswith("_")
        if not hasattr(member := vars(cls).get(name), "__get__") or member.__doc__
    ]


def _option(cls: type[Component]) -> str:
    """The same class on the command line, with its line in `daenkit list`."""
    path = options(cls.group).get(cls.name) if cls.group in GROUPS else None
    if path is None:
        return ""
    about = description(path.read_text("utf-8"))
    return f"On the command line it is `{cls.group}={cls.name}`: {about}."


def _keywords(cls: type[Component]) -> str:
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
    return f'<details markdown="1">\n{summary}\n\n{table}\n\n</details>' if rows else ""
