"""Settings that are mappings, and when one counts as a single value and not as its entries."""

from collections.abc import Collection, Hashable
from typing import Any

from daenkit.results.reader import Result

_VARIABLES = "model.variables"


class Frozen(dict[str, Any]):
    """A mapping that can be grouped by. Its order counts, as that of `model.variables` does."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, dict) and list(self.items()) == list(other.items())

    def __ne__(self, other: object) -> bool:
        return not self == other


def frozen(value: Any) -> Hashable:
    if isinstance(value, list):
        return tuple(map(frozen, value))
    return Frozen({k: frozen(v) for k, v in value.items()}) if isinstance(value, dict) else value


def entry_at(config: dict[str, Any], key: str) -> Any:
    """What a dotted key leads to; None if nothing."""
    entry: Any = config
    for part in key.split("."):
        entry = entry.get(part) if isinstance(entry, dict) else None
    return entry


def keep_whole(
    settings: dict[Result, dict[str, Any]], named: Collection[str], options: Collection[str]
) -> list[str]:
    """Replace the entries of some mappings in `settings` by the mappings, and give their keys.

    Those are the mappings that the user `named`, and those whose entries could not tell the results
    apart: what is a number or a list in some results, and variables with other names or order.
    """
    known = {key for each in settings.values() for key in each}
    parents = {key[:k] for key in known for k, letter in enumerate(key) if letter == "."}
    whole: list[str] = []
    for key in sorted({*named, *(known & parents), _VARIABLES} - set(options)):
        values = {result: entry_at(result.config, key) for result in settings}
        are_mappings = {isinstance(value, dict) for value in values.values()}
        differ = len(are_mappings) > 1
        if key == _VARIABLES:
            differ |= len({frozen(list(value or ())) for value in values.values()}) > 1
        has_named_entry = any(name.startswith(f"{key}.") for name in named)
        is_whole = True in are_mappings if key in named else differ and not has_named_entry
        if is_whole and not any(key.startswith(f"{outer}.") for outer in whole):
            whole.append(key)
            entries = [k for k in known if k.startswith(f"{key}.") and k not in named]
            for result, each in settings.items():
                for entry in entries:
                    each.pop(entry, None)
                each[key] = frozen(values[result])
    return whole
