"""Beliefs and other dataclasses of arrays as files, without pickle and to the last bit."""

import dataclasses
import json
import zipfile
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from daenkit.assimilation.belief import Belief
from daenkit.base.arrays import Array
from daenkit.base.settings import is_builtin
from daenkit.linalg.covariance import Covariance
from daenkit.subspaces.subspace import Basis

UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)
"""What `unpack` raises."""


class Packable:
    """The base of any further dataclass that a belief or a checkpoint may hold."""


def pack(value: Any, file: IO[bytes], classes: Iterable[type]) -> None:
    """Raises TypeError if `value` holds anything but plain values, beliefs and `classes`."""
    arrays: dict[int, tuple[str, Array]] = {}
    outline = json.dumps(_pack(value, arrays, _known(classes)))
    np.savez(file, outline=outline, **dict(arrays.values()))  # type: ignore[arg-type]


def unpack(file: IO[bytes], classes: Iterable[type]) -> Any:
    with np.load(file, allow_pickle=False) as archive:
        return _unpack(json.loads(str(archive["outline"])), dict(archive), _known(classes))


def _pack(value: Any, arrays: dict[int, tuple[str, Array]], known: dict[str, type]) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        return {"array": arrays.setdefault(id(value), (f"array{len(arrays)}", value))[0]}
    if isinstance(value, dict):
        return {"dict": {key: _pack(item, arrays, known) for key, item in value.items()}}
    if isinstance(value, list):
        return [_pack(item, arrays, known) for item in value]
    if _label(type(value)) in known and dataclasses.is_dataclass(value):
        names = [entry.name for entry in dataclasses.fields(value)]
        fields = {name: _pack(getattr(value, name), arrays, known) for name in names}
        return {"class": _label(type(value)), "fields": fields}
    if value is None or isinstance(value, str | int | float | np.number):
        return value.item() if isinstance(value, np.number) else value
    raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")


def _unpack(outline: Any, arrays: dict[str, Array], known: dict[str, type]) -> Any:
    if isinstance(outline, list):
        return [_unpack(item, arrays, known) for item in outline]
    if not isinstance(outline, dict):
        return outline
    if "array" in outline:
        return arrays[outline["array"]]
    if "dict" in outline:
        return {key: _unpack(item, arrays, known) for key, item in outline["dict"].items()}
    fields = {key: _unpack(item, arrays, known) for key, item in outline["fields"].items()}
    return known[outline["class"]](**fields)


def _known(given: Iterable[type]) -> dict[str, type]:
    """Only these can be rebuilt, so a file cannot make daenkit import or call anything."""
    classes: list[type] = [*given, Basis, Belief, Covariance, Packable]
    for cls in classes:
        classes.extend(cls.__subclasses__())
    return {_label(cls): cls for cls in classes}


def _label(cls: type) -> str:
    """Results hold these, so daenkit's own classes must keep their names and fields."""
    return cls.__qualname__ if is_builtin(cls) else f"{cls.__module__}.{cls.__qualname__}"
