"""The {names} in a program's command and templates, and the text that takes their place."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from daenkit.base.checks import spell
from daenkit.base.errors import InputError, did_you_mean

PLACEHOLDER = re.compile(r"\{(\{\w+\})\}|(?<!\$)\{([A-Za-z_]\w*)(:[-+ #0-9.]*[defgs])?\}", re.A)
_OWN = ("input", "output", "time", "end", "steps", "dt", "size", "seed")


def check_placeholders(
    found: Mapping[str, str], parameters: Mapping[str, Any], forcings: Collection[str]
) -> None:
    """Each placeholder, `found` with its place, must have a value, and each value a placeholder."""
    keys = {name: f"model.parameters.{name}" for name in parameters}
    keys |= {name: f"model.forcings.{name}" for name in forcings}
    for name in (name for name in keys if name in _OWN):
        raise InputError(f"{keys[name]}: daenkit fills in {{{name}}} itself. Choose another name.")
    for name, value in parameters.items():
        if value is None or isinstance(value, dict):
            raise InputError(
                f"{keys[name]}={spell(value)} cannot fill a placeholder. Give a number, text or a "
                "list."
            )
    known = [*_OWN, *keys]
    for name in (name for name in found if name not in known):
        raise InputError(
            f"{found[name]} has the placeholder {{{name}}}, which has no value."
            f"{did_you_mean(name, known)} Give model.parameters.{name}, or write "
            f"{{{{{name}}}}} to keep the braces."
        )
    for name in (name for name in keys if name not in found):
        raise InputError(
            f"{keys[name]} would not reach the program. Put {{{name}}} in model.command, or in a "
            "NAME.template among model.files."
        )


def placeholders(text: str, subject: str) -> set[str]:
    for match in PLACEHOLDER.finditer(text):
        if match[3]:
            raise InputError(
                f"{subject} has {match[0]}. Write {{{match[2]}}}: a number keeps all its digits."
            )
    return {match[2] for match in PLACEHOLDER.finditer(text) if match[2]}


def filled(text: str, values: Mapping[str, Any]) -> str:
    """`text` with a value for each {name}. {{name}} gives {name}, and ${name} stays."""
    return PLACEHOLDER.sub(lambda match: match[1] or _written(values[match[2]]), text)


def _written(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return ",".join(map(_written, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
