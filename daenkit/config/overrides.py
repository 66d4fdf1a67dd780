"""Hydra's override grammar, read into keys and their values."""

import itertools
import logging
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, QuotedString, RangeSweep
from hydra.errors import HydraException

from daenkit.base.checks import spell
from daenkit.base.errors import InputError
from daenkit.base.intervals import Interval
from daenkit.config.catalogue import GROUPS, YAML_SUFFIXES
from daenkit.config.limits import DEEPEST, MOST_JOBS, TOO_DEEP, bracket_depth, shortened
from daenkit.config.repeated_keys import OUT_SPELLINGS, leaves, warn_of_label

log = logging.getLogger(__name__)


class Axis(NamedTuple):
    """The values that one override gives its key."""

    values: list[Any]
    text: str
    is_sweep: bool = False


DELETE = object()
"""The value of `~key`, which puts a key back to its class's default."""


def parse(
    overrides: Iterable[str], loader: ConfigLoader, values: Iterable[tuple[str, Any]] = ()
) -> dict[str, Axis]:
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
        _put(axes, key, axis)
    for key, value in values:
        _put(axes, key, Axis([value], f"{key}={spell(value)}"))
    for group in GROUPS:
        if label := axes.get(f"{group}.name"):
            chosen = axes[group].values[0] if group in axes else None
            warn_of_label(label.text, group, label.values[0], chosen)
    return axes


def _put(axes: dict[str, Axis], key: str, axis: Axis) -> None:
    if key == "truth.model" and any(isinstance(value, str) for value in axis.values):
        key += ".name"  # A later key within the section would replace a bare name.
    _make_way(axes, key, axis)
    axes[key] = axis


def _make_way(axes: dict[str, Axis], key: str, axis: Axis) -> None:
    """Take out of `axes` what `axis` replaces, and warn of any value that is lost."""
    for old_key, old in list(axes.items()):
        if old_key != key and {old_key, key} <= set(OUT_SPELLINGS):
            if old.values != axis.values:
                winner = axis if key == "out" else old
                log.warning(
                    "%s and %s set the same key, and %s wins.", old.text, axis.text, winner.text
                )
            continue
        if old_key == key:
            is_lost, is_replaced = old.values != axis.values, True
        elif _overlap(old_key, key) and not {old_key, key} & set(GROUPS):
            before, after = _settings(old_key, old), _settings(key, axis)
            covered = [name for name in before if any(_overlap(name, new) for new in after)]
            # Emptying a section and then filling it loses nothing.
            if old.values == [DELETE] and len(old_key) < len(key):
                covered = []
            is_lost = any(before[name] != after.get(name) for name in covered)
            is_replaced = len(covered) == len(before)
        else:
            continue
        if is_lost:
            texts = shortened(old.text), shortened(axis.text)
            log.warning("%s and %s set the same key, and the later one wins.", *texts)
        if is_replaced:
            del axes[old_key]


def _overlap(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def _settings(key: str, axis: Axis) -> dict[str, list[Any]]:
    """The values of each dotted key that an override reaches."""
    settings: dict[str, list[Any]] = {}
    for value in axis.values:
        for name, leaf in leaves(key, value):
            settings.setdefault(name, []).append(leaf)
    return settings


def _parse_one(text: str, parser: OverridesParser) -> tuple[str, Axis]:
    if text.partition("=")[0].count(".") + bracket_depth(text) > DEEPEST:
        raise InputError(f"{shortened(text)} {TOO_DEEP}")
    try:
        (override,) = parser.parse_overrides([text])
    except HydraException as error:
        return _literal(text, error)
    except RecursionError:  # Brackets in quotes can hide the depth from the count above.
        raise InputError(f"{shortened(text)} {TOO_DEEP}") from None
    key = override.key_or_group
    if override.package is not None:
        raise InputError(f"{text}: daenkit's groups have fixed packages. Drop the @ part.")
    if override.is_delete():
        return key, Axis([DELETE], text)
    if not override.is_sweep_override():
        return key, Axis([override.value()], text)
    if isinstance(sweep := override.value(), IntervalSweep):
        whole, scale = type(sweep.start) is int, "log" in sweep.tags or None
        interval = Interval(sweep.start or 0, sweep.end or 0, log=scale, whole=whole)
        if key in (*GROUPS, "seed", "repeats", "out", "workers", "pack"):
            raise InputError(f"{text}: {key} cannot be searched. Give its values as a,b,c.")
        return key, Axis([interval], text, is_sweep=True)
    if isinstance(sweep, RangeSweep):
        _check_range(text, sweep)
    values = [_plain(value) for value in override.sweep_iterator()]
    if not values:
        raise InputError(f"{text} gives no values. Check its range or pattern.")
    return key, Axis(values, text, is_sweep=True)


def _check_range(text: str, sweep: RangeSweep) -> None:
    """Count by stepping, as a step that is lost in rounding never reaches the end."""
    try:
        is_too_long = any(True for _ in itertools.islice(sweep.range(), MOST_JOBS, None))
    except (ArithmeticError, ValueError, HydraException):
        raise InputError(
            f"{text} is no range. Give finite numbers and a step other than 0."
        ) from None
    if is_too_long:
        raise InputError(
            f"{text} gives more values than the {MOST_JOBS} jobs that a sweep may have. "
            "Shorten the range, or take a longer step."
        )


def _literal(text: str, error: HydraException) -> tuple[str, Axis]:
    """Hydra's grammar refuses accents and brackets in bare text, which paths may well hold."""
    match = re.fullmatch(r"\+{0,2}([A-Za-z_][\w.]*)=(.*)", text, flags=re.ASCII | re.DOTALL)
    if match is None:
        raise InputError(f"cannot read '{text}'. Write key=value with no spaces, as in r=12.")
    key, value = match.groups()
    is_command = key.endswith((".command", ".launcher")) and value.startswith(("'", '"'))
    if not is_command and re.match(
        r"""[\[{'"]|(range|glob|choice|interval|sort|shuffle)\(""", value
    ):
        reason = str(error).partition("\n")[0]
        raise InputError(f"cannot read {shortened(text)}: {reason}. Check its brackets and quotes.")
    return key, Axis([value], text)


def _plain(value: Any) -> Any:
    if isinstance(value, QuotedString):
        return value.text
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value
