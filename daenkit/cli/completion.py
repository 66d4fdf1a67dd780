"""What can follow on a half-typed command line.

Commands, flags, groups and options come from light modules and file names. Only the keys inside a
section, which are attributes of classes, load the numerical code.
"""

import argparse
import contextlib
import importlib
import re
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from daenkit.base.errors import InputError
from daenkit.cli.main import COMMANDS
from daenkit.cli.shell_words import split
from daenkit.config.catalogue import GROUPS, PACKAGED, YAML_SUFFIXES, options

if TYPE_CHECKING:
    from daenkit.base.settings import Setting

SECTIONS = (*GROUPS[:-1], "prior", "model_error", "truth", "skill", "save")
"""Named here since the module that defines them loads numba. A test keeps the two alike."""


def complete(line: str) -> list[str] | None:
    """The whole words that the last word of `line` may become; None if it names a file."""
    *before, word = split(line)[0]
    if len(before) <= 1:
        found: list[str] | None = [*COMMANDS, *("--help", "--version") * word.startswith("-")]
    elif before[1] not in COMMANDS:
        found = []
    else:
        found = _arguments(before[1], before[2:], word)
    return None if found is None else sorted({each for each in found if each.startswith(word)})


def top_level_keys() -> list[str]:
    text = (PACKAGED / "config.yaml").read_text(encoding="utf-8")
    return [*(key for key in re.findall(r"^(\w+):", text, re.M) if key != "defaults"), "burn_in"]


def _arguments(command: str, before: list[str], word: str) -> list[str] | None:
    module = importlib.import_module(f"daenkit.cli.commands.{command}")
    parser = argparse.ArgumentParser()
    module.add_arguments(parser)
    actions = [action for action in parser._actions if action.help != argparse.SUPPRESS]
    flags = {flag: action for action in actions for flag in action.option_strings}
    flag, equals, value = word.partition("=")
    if equals and flag in flags:
        values = _flag_values(flags[flag], before, value)
        return None if values is None else [f"{flag}={each}" for each in values]
    if before and before[-1] in flags and flags[before[-1]].nargs != 0:
        return _flag_values(flags[before[-1]], before, word)
    positional = next((action for action in actions if not action.option_strings), None)
    if word.startswith("-") or positional is None:
        return list(flags)
    if positional.dest == "overrides":
        return _override(before, word)
    named = {"groups": GROUPS, "paper": getattr(module, "PAPERS", ())}
    choices = positional.choices or named.get(positional.dest)
    return list(choices) if choices else None


def _flag_values(action: argparse.Action, before: list[str], word: str) -> list[str] | None:
    if action.metavar in ("DIR", "FILE"):
        return None
    if action.metavar == "SCORE":
        return ["rmse", "crps", "smoothed", "withheld", "likelihood", "innovations"]
    if action.metavar != "KEY":
        return list(action.choices or ())
    listed, comma, last = word.rpartition(",")
    return [listed + comma + key.removesuffix("=") for key in _keys(before, last)]


def _override(before: list[str], word: str) -> list[str] | None:
    marks = word[: len(word) - len(word.lstrip("+~"))]
    key, equals, value = word.removeprefix(marks).partition("=")
    if not equals:
        keys = [marks + each for each in _keys(before, key) if each.startswith(key)]
        return keys or None  # What is no key may be an experiment's file.
    listed, comma, last = value.rpartition(",")
    values = _values(before, key, last)
    if values is None:
        return None
    return [f"{marks}{key}={listed}{comma}{v}" for v in values if v not in listed.split(",")]


def _keys(before: list[str], start: str) -> list[str]:
    section, dot, _ = start.rpartition(".")
    if not dot:
        sections = (f"{name}." for name in (*SECTIONS, "estimate"))
        return [*(f"{k}=" for k in (*GROUPS, *top_level_keys())), *sections]
    if section == "estimate":
        return [f"estimate.{name}." for name in _estimable(before)]
    if section.rpartition(".")[0] == "estimate":
        from daenkit.models.parameters import KEYS

        return [f"{section}.{key}=" for key in KEYS]
    schema = _schema(before, section)
    return [
        f"{section}.{k}{'.' if isinstance(s.default, dict) else '='}" for k, s in schema.items()
    ]


def _estimable(before: list[str]) -> list[str]:
    """The real settings of the chosen model, and the entries of its `model.parameters`."""
    schema = _schema(before, "model")
    names = [k for k, s in schema.items() if float in (s.annotation, *get_args(s.annotation))]
    names = [name for name in names if not schema[name].file]
    with contextlib.suppress(InputError):
        for config in _chosen(before, "model"):
            names += [key for key in schema if isinstance(config.get(key), float)]
            names += list(listed) if isinstance(listed := config.get("parameters"), dict) else []
    names += re.findall(r"\bmodel\.parameters\.(\w+)=", " ".join(before))
    return [name for name in names if name != "dt"]


def _values(before: list[str], key: str, start: str) -> list[str] | None:
    if key in GROUPS:
        names = [name for name in options(key, _config_dirs(before)) if name.startswith(start)]
        return None if key == "experiment" and not names else names
    if key == "truth.model.name":
        return _values(before, "model", start)
    section, _, name = key.rpartition(".")
    setting = _schema(before, section).get(name)
    if setting is None:
        return None if key == "out" else []
    words = ["true", "false"] if setting.annotation is bool else setting.words
    is_path = (setting.file or setting.code) and not (
        start and any(w.startswith(start) for w in words)
    )
    return None if is_path else words


def _config_dirs(before: list[str]) -> list[Path]:
    flags = ("--config-dir", "-cd")
    folders = [word for flag, word in zip(before, before[1:], strict=False) if flag in flags]
    folders += [word.partition("=")[2] for word in before if word.startswith("--config-dir=")]
    return [Path(folder).expanduser() for folder in folders]


def _schema(before: list[str], section: str) -> "dict[str, Setting]":
    """The keys of `section` under the options chosen so far. No user's code is imported."""
    group = "model" if section == "truth.model" else section
    if group not in SECTIONS:
        return {}
    from daenkit.base.settings import SHARED_KEYS, Setting, schema_of
    from daenkit.twin.plain_config import section_class

    if section == "truth.model":
        named = (w.removeprefix("truth.") for w in before if w.startswith("truth.model.name="))
        before = [*before, *(word.replace(".name=", "=", 1) for word in named)]
    schema: dict[str, Setting] = {"name": Setting()} if section == "truth.model" else {}
    with contextlib.suppress(InputError):
        for config in _chosen(before, group) if group in GROUPS else [{}]:
            if str(config.get("_target_", "daenkit.")).startswith("daenkit."):
                schema |= schema_of(section_class(group, config))
            else:
                schema |= {key: Setting() for key in config if key not in ("name", "_target_")}
    return {k: s for k, s in schema.items() if k not in SHARED_KEYS or section == "truth.model"}


def _chosen(before: list[str], group: str) -> list[dict[str, object]]:
    """The section `group` of each option of it that the line chooses, or else of the default."""
    from daenkit.config.compose import Composer

    choices: dict[str, list[str]] = {}
    for word in before:
        key, _, value = word.lstrip("+").partition("=")
        if key in GROUPS:
            choices[key] = value.split(",")
        elif not value and word.endswith(YAML_SUFFIXES):
            choices["experiment"] = [word]
    composer, first = Composer(_config_dirs(before)), {k: v[0] for k, v in choices.items()}
    each = [first | {group: name} for name in choices.get(group, ())] or [first]
    return [composer.compose(choice).config[group] for choice in each]
