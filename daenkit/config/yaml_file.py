"""A user's YAML file as a plain dictionary, read by OmegaConf's rules and within limits."""

import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from omegaconf._utils import get_yaml_loader

from daenkit.base.errors import InputError
from daenkit.config.limits import DEEPEST, TOO_DEEP, bracket_depth, most_unfolded, weight

log = logging.getLogger(__name__)

_NUMBER_TAGS = ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float")


def parse_yaml(text: str, path: Path) -> dict[Any, Any]:
    try:
        loader = _Loader(text, path)
        config = loader.get_single_data()
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        tabs = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{where}: not valid YAML: {error.problem}.{tabs}") from None
    # PyYAML lets Python's own errors through for a value that belies its tag, as `!!bool 2` does.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path}: not valid YAML: {reason}. Check its values and tags.") from None
    if not isinstance(config, dict | None):
        held = "a list" if isinstance(config, list) else "no keys"
        raise InputError(f"{path} holds {held}. A config is lines of `key: value`.")
    for key in loader.repeated:
        where = f"{path}, line {key.start_mark.line + 1}"
        log.warning("%s: %s is given twice, and the later one wins.", where, key.value)
    return config or {}


class _Extent(NamedTuple):
    """Of a node, with its aliases written out."""

    values: int
    levels: int


class _Loader(get_yaml_loader()):  # type: ignore[misc]
    """Measures the document while an alias is still a pointer, before anything copies it."""

    def __init__(self, text: str, path: Path) -> None:
        super().__init__(text)
        self.repeated: list[yaml.Node] = []
        """Keys that their section had already. OmegaConf refuses only those that are words."""
        self._path = path
        self._extents: dict[yaml.Node, _Extent] = {}
        self._open = self._written = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node:
        event = self.peek_event()
        if self._open > DEEPEST:
            raise self._refusal(event, f"this value {TOO_DEEP}")
        self._open += 1
        node: yaml.Node = super().compose_node(parent, index)
        self._open -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._extents[node] = self._measure(node)
        elif node not in self._extents:
            raise self._refusal(
                event, f"*{event.anchor} is used inside &{event.anchor} itself. Write its value."
            )
        if self._open + self._extents[node].levels > DEEPEST:
            raise self._refusal(event, f"this value {TOO_DEEP}")
        if parent is None and self._extents[node].values > most_unfolded(self._written):
            raise InputError(
                f"{self._path}: its aliases unfold to more than {most_unfolded(self._written)} "
                "values. Use fewer, or put a large array in a file of its own."
            )
        return node

    def _measure(self, node: yaml.Node) -> _Extent:
        if isinstance(node, yaml.ScalarNode):
            self._require_decimal(node)
            self._written += weight(node.value)
            return _Extent(
                weight(node.value), bracket_depth(node.value) if "${" in node.value else 0
            )
        self._written += 1
        if isinstance(node, yaml.SequenceNode):
            parts = [self._extents[item] for item in node.value]
        else:
            parts, seen = [], set()
            for key, value in node.value:
                name = key.value if isinstance(key, yaml.ScalarNode) else ""
                self.repeated += [key] * ((key.tag, name) in seen)
                seen.add((key.tag, name))
                values, levels = self._extents[value]
                parts += [self._extents[key], _Extent(values, levels + name.count("."))]
        deepest = max((part.levels for part in parts), default=0)
        return _Extent(1 + sum(part.values for part in parts), 1 + deepest)

    def _require_decimal(self, node: yaml.ScalarNode) -> None:
        """YAML reads 010 as 8 and 1:30 as 90, which hardly anyone means."""
        if node.tag not in _NUMBER_TAGS:
            return
        if ":" in node.value:
            base, way_out = 60, "Write a plain number"
        elif re.fullmatch(r"[-+]?0[0_]*[1-7][0-7_]+", node.value):
            base, way_out = 8, "Leave out the leading zeros"
        else:
            return
        reason = f"YAML would read {node.value} in base {base}. {way_out}, or quote it as text."
        raise self._refusal(node, reason)

    def _refusal(self, place: Any, reason: str) -> InputError:
        return InputError(f"{self._path}, line {place.start_mark.line + 1}: {reason}")
