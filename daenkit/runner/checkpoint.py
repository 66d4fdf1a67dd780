"""The point that a run has reached, saved without pickle so that it resumes to the same bits."""

import dataclasses
import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from daenkit.assimilation.belief import Belief
from daenkit.base.arrays import Array
from daenkit.base.files import replacing
from daenkit.linalg.covariance import Covariance
from daenkit.subspaces.subspace import Basis
from daenkit.twin.scorer import Tally
from daenkit.twin.world import Position


@dataclass(eq=False)
class Checkpoint:
    """It holds all that was computed from chaos, so that any processor can carry on from it."""

    statuses: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    """Of the finished repeats. From `cycles_done` on, the fields describe the repeat after them."""
    basis: Basis | None = None
    scales: Array | None = None
    token: str = ""
    """Names the attempt whose draft holds the values so far, at `offsets`."""
    offsets: dict[str, int] = field(default_factory=dict)
    cycles_done: int = 0
    belief: Belief | None = None
    tally: Tally | None = None
    position: Position | None = None
    rng_state: dict[str, Any] | None = None
    inflation_factor: float | None = None
    seconds: float = 0.0
    model_seconds: float = 0.0
    model_runs: int = 0

    def save(self, path: Path, draft: Path) -> None:
        """Raises TypeError if the belief holds something that cannot be saved."""
        arrays: dict[str, Array] = {}
        outline = json.dumps(_pack(self, arrays))
        with replacing(path, draft) as file:
            np.savez(file, outline=outline, **arrays)  # type: ignore[arg-type]

    @staticmethod
    def load(path: Path) -> "Checkpoint | None":
        """None if there is no usable checkpoint."""
        try:
            with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
                return _unpack(json.loads(str(archive["outline"])), dict(archive))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None


def _pack(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, dict):
        return {"dict": {key: _pack(item, arrays) for key, item in value.items()}}
    if isinstance(value, list):
        return [_pack(item, arrays) for item in value]
    if _label(type(value)) in _classes() and dataclasses.is_dataclass(value):
        names = [entry.name for entry in dataclasses.fields(value)]
        fields = {name: _pack(getattr(value, name), arrays) for name in names}
        return {"class": _label(type(value)), "fields": fields}
    if value is None or isinstance(value, str | int | float | np.number):
        return value.item() if isinstance(value, np.number) else value
    raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}")


def _unpack(outline: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(outline, list):
        return [_unpack(item, arrays) for item in outline]
    if not isinstance(outline, dict):
        return outline
    if "array" in outline:
        return arrays[outline["array"]]
    if "dict" in outline:
        return {key: _unpack(item, arrays) for key, item in outline["dict"].items()}
    fields = {key: _unpack(item, arrays) for key, item in outline["fields"].items()}
    return _classes()[outline["class"]](**fields)


def _classes() -> dict[str, type]:
    """Only these can be rebuilt, so a checkpoint cannot make daenkit import or call anything."""
    classes: list[type] = [Checkpoint, Tally, Position, Basis, Belief, Covariance]
    for cls in classes:
        classes.extend(cls.__subclasses__())
    return {_label(cls): cls for cls in classes}


def _label(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"
