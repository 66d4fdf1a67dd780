"""Resolving `${...}` with OmegaConf, which by itself would follow references without end."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from omegaconf import Container, OmegaConf
from omegaconf.errors import InterpolationResolutionError, OmegaConfBaseException

from daenkit.base.errors import InputError
from daenkit.config.limits import DEEPEST, most_unfolded, weight
from daenkit.twin.plain_config import Config

_SIGNS_OF_A_CIRCLE = ("Recursive interpolation", "to parent node", "RecursionError")


def resolve(config: Config) -> Any:
    """`config` with its interpolations filled in."""
    values, references = _extent(config)
    try:
        with _budget(most_unfolded(values), 500 + 10 * references):
            resolved = OmegaConf.to_container(OmegaConf.create(config), resolve=True)
        _extent(resolved)
    except _SpentError as error:
        raise InputError(
            f"the interpolations in {error.full_key} unfold to too many values, or never end. "
            "Write the values in place of ${...}."
        ) from None
    except (RecursionError, OmegaConfBaseException) as error:
        if not isinstance(error, RecursionError) and not any(
            sign in str(error) for sign in _SIGNS_OF_A_CIRCLE
        ):
            raise
        key = getattr(error, "full_key", None) or "the config"
        raise InputError(
            f"an interpolation in {key} leads back to itself, or through too many others. "
            "Write a value in place of one ${...}."
        ) from None
    return resolved


class _SpentError(InterpolationResolutionError):
    """OmegaConf lets this kind of error through, and adds the key to it."""


@contextlib.contextmanager
def _budget(values: int, steps: int) -> Iterator[None]:
    """Stop after `steps` references, or once they have given more than `values` values.

    OmegaConf has no hook for this. Counting in its own method also covers references that are
    computed, which a look at the text would miss.
    """
    original = Container.resolve_parse_tree

    def counted(self: Container, parse_tree: Any, *arguments: Any, **keywords: Any) -> Any:
        nonlocal values, steps
        steps -= parse_tree.getText().count("${")
        result = original(self, parse_tree, *arguments, **keywords)
        plain = OmegaConf.to_container(result) if OmegaConf.is_config(result) else str(result)
        values -= _extent(plain)[0]
        if min(values, steps) < 0:
            raise _SpentError("too many values")
        return result

    Container.resolve_parse_tree = counted  # type: ignore[method-assign]
    try:
        yield
    finally:
        Container.resolve_parse_tree = original  # type: ignore[method-assign]


def _extent(value: Any, depth: int = 0) -> tuple[int, int]:
    """The number of values in `value`, and of interpolations."""
    # A file's depth and a key's on the command line may add up.
    if depth > 2 * DEEPEST:
        raise RecursionError
    if not isinstance(value, dict | list):
        return (weight(value), value.count("${")) if isinstance(value, str) else (1, 0)
    parts = [_extent(v, depth + 1) for v in (value.values() if isinstance(value, dict) else value)]
    return 1 + sum(part[0] for part in parts), sum(part[1] for part in parts)


def literal(text: str) -> str:
    """`text`, escaped so that OmegaConf finds no interpolation in it."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
