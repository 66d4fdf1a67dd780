"""Rewrite docs/config.md from the classes' settings, and pin any new public names."""

import argparse
import importlib
import inspect
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import daenkit
from daenkit.base.checks import expectation, spell
from daenkit.base.settings import SHARED_KEYS, Setting, schema_of
from daenkit.cli.main import COMMANDS
from daenkit.config.catalogue import GROUPS, options
from daenkit.config.compose import Composer
from daenkit.config.keys import Shared
from daenkit.models import parameters
from daenkit.papers.paper import markdown_table
from daenkit.results.format import VARIABLES
from daenkit.sweeps.plan import Launch
from daenkit.twin.plain_config import CHOICES, RUN_KEYS, SECTIONS, section_class

ROOT = Path(__file__).parent.parent
PAGE, SURFACE = ROOT / "docs/config.md", ROOT / "tests/released/surface.txt"

INTRODUCTION = """\
# Config reference

`scripts/reference.py` generates this page from the classes' settings.

A key's value comes from, in rising order: the default below, the model's file (see
[models](models.md)), the experiment, and the command line. `daenkit run --cfg ...` prints what a
run would use, and `daenkit list` describes the options. A key that the chosen options do not take
gets a warning. `filter.cutoff` is refused instead, and so is a file or a function whose option
was not chosen. `~key` restores the default below.

In Python each key is the keyword argument of the same name.
"""


def classes() -> dict[str, dict[str, type]]:
    """The class of each packaged option, by group."""
    composer = Composer()
    return {
        group: {
            n: section_class(group, composer.compose({group: n}).config[group])
            for n in options(group)
        }
        for group in CHOICES
    }


def page(chosen: dict[str, dict[str, type]]) -> str:
    header = ("Key", "Default", "Values", "Meaning")
    run = {name: schema_of(daenkit.Experiment)[name] for name in RUN_KEYS}
    top = schema_of(Shared) | run | schema_of(Launch)
    parts = [INTRODUCTION, "## Top level", markdown_table(header, [_row(*e) for e in top.items()])]
    for group, by_name in chosen.items():
        takers = defaultdict(list)
        for option, cls in by_name.items():
            for name, entry in schema_of(cls).items():
                takers[
                    _row(cls.key(name), entry)
                    if name not in SHARED_KEYS
                    else (f"`{name}`", "", "", "See the top level.")
                ].append(option)
        rows = [
            (*row, "all" if len(names) == len(by_name) else ", ".join(names))
            for row, names in takers.items()
        ]
        listed = ", ".join(f"`{group}={name}`" for name in by_name)
        parts += [f"## {group}", listed, markdown_table((*header, "Options"), sorted(rows))]
    for group, cls in SECTIONS.items():
        rows = [_row(cls.key(name), entry) for name, entry in schema_of(cls).items()]
        parts += [f"## {group}", markdown_table(header, rows)]
    rows = [
        (f"`estimate.NAME.{key}`", expectation(float, bounds), doc)
        for key, (bounds, doc) in parameters.KEYS.items()
    ]
    parts += ["## estimate", markdown_table(("Key", "Values", "Meaning"), rows)]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _row(key: str, entry: Setting) -> tuple[str, ...]:
    values = expectation(entry.annotation, entry.bounds)
    return f"`{key}`", f"`{spell(entry.default)}`", values, entry.doc


def surface() -> set[str]:
    """A line for each thing that a program may rely on."""
    lines = {f"variable {name} {' '.join(v.dimensions)}".strip() for name, v in VARIABLES.items()}
    lines |= {f"key {n}" for n in (*schema_of(Shared), *RUN_KEYS, *schema_of(Launch))}
    lines |= {f"key {cls.key(n)}" for cls in SECTIONS.values() for n in schema_of(cls)}
    lines |= {f"key estimate.NAME.{key}" for key in parameters.KEYS}
    lines |= {f"option {group}={name}" for group in GROUPS for name in options(group)}
    for group, by_name in classes().items():
        for option, cls in by_name.items():
            lines.add(f"target daenkit.{cls.__name__}")
            for name, entry in schema_of(cls).items():
                for word in ("", *(f"={word}" for word in entry.words)):
                    lines.add(f"key {group}={option} {cls.key(name)}{word}")
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"daenkit.cli.commands.{name}").add_arguments(parser)
        lines |= {f"command {name} {flag}" for a in parser._actions for flag in a.option_strings}
    for name in daenkit.__all__:
        lines.update(_python_lines(name, getattr(daenkit, name)))
    return lines


def _python_lines(name: str, thing: object) -> Iterator[str]:
    yield f"python {name}"
    if inspect.isfunction(thing) or (inspect.isclass(thing) and not issubclass(thing, Exception)):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            position = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
            yield f"python {name}({parameter.name}{position})"
    if (
        inspect.isclass(thing)
        and not issubclass(thing, tuple(CHOICES.values()))
        or thing in CHOICES.values()
    ):
        for member, value in vars(thing).items():
            if not member.startswith("_") and inspect.isfunction(value):
                yield from _python_lines(f"{name}.{member}", value)
            elif not member.startswith("_"):
                yield f"python {name}.{member}"


if __name__ == "__main__":
    PAGE.write_text(page(classes()), encoding="utf-8")
    pinned = set(SURFACE.read_text().splitlines()) if SURFACE.exists() else set()
    SURFACE.write_text("\n".join(sorted(pinned | surface())) + "\n")
