"""Hydra's override grammar, read into keys and their values."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException

from daenkit.base.errors import InputError
from daenkit.cli.catalogue import YAML_SUFFIXES


class Axis(NamedTuple):
    """The values that one override gives its key."""

    values: list[Any]
    text: str
    is_sweep: bool = False


DELETE = object()
"""The value of `~key`, which puts a key back to its class's default."""


def parse(overrides: Iterable[str], loader: ConfigLoader) -> dict[str, Axis]:
    """Each key's values; a later override of a key wins. `+` and `++` make no difference."""
    parser = OverridesParser.create(config_loader=loader)
    axes: dict[str, Axis] = {}
    for text in overrides:
        if Path(text).suffix.lower() in YAML_SUFFIXES and not re.match(r"[\w.+/]+=", text):
            key, axis = "experiment", Axis([text], text)
        else:
            key, axis = _parse_one(text, parser)
        if key == "experiment" and key in axes:
            raise InputError(
                f"{axes[key].text} and {text} are two experiments. Give one; a file builds on "
                "another with `defaults: [other]`."
            )
        axes[key] = axis
    return axes


def _parse_one(text: str, parser: OverridesParser) -> tuple[str, Axis]:
    try:
        (override,) = parser.parse_overrides([text])
    except HydraException as error:
        return _literal(text, error)
    key = override.key_or_group
    if override.package is not None:
        raise InputError(f"{text}: daenkit's groups have fixed packages. Drop the @ part.")
    if override.is_delete():
        return key, Axis([DELETE], text)
    if not override.is_sweep_override():
        return key, Axis([override.value()], text)
    if not override.is_discrete_sweep():
        raise InputError(f"{text} is no finite set of values. Give a list a,b,c or a range(...).")
    values = [_plain(value) for value in override.sweep_iterator()]
    if not values:
        raise InputError(f"{text} gives no values. Check its range or pattern.")
    return key, Axis(values, text, is_sweep=True)


def _literal(text: str, error: HydraException) -> tuple[str, Axis]:
    """Hydra's grammar refuses accents and brackets in bare text, which paths may well hold."""
    match = re.fullmatch(r"\+{0,2}([A-Za-z_][\w.]*)=(.*)", text, flags=re.ASCII | re.DOTALL)
    if match is None:
        raise InputError(f"cannot read '{text}'. Write key=value with no spaces, as in r=12.")
    key, value = match.groups()
    if re.match(r"""[\[{'"]|(range|glob|choice|interval|sort|shuffle)\(""", value):
        reason = str(error).partition("\n")[0]
        raise InputError(f"cannot read {text}: {reason}. Check its brackets and quotes.")
    return key, Axis([value], text)


def _plain(value: Any) -> Any:
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value
