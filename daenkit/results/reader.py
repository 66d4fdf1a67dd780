"""Reading a result file. Nothing named in one is imported, instantiated or interpolated."""

import contextlib
import functools
import json
import logging
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError
from daenkit.base.version import VERSION
from daenkit.inputs.attributes import Attributes
from daenkit.results.format import FORMAT_VERSION, LABELS, SCORES, is_bare_dimension
from daenkit.results.named import ModelVariable, read_estimates, read_variables
from daenkit.results.quick_reads import numbers, text_attribute, whole_attribute, words

if TYPE_CHECKING:
    import xarray

    from daenkit.inputs.times import Clock
    from daenkit.models.grid import Grid

log = logging.getLogger(__name__)

_PER_REPEAT = ("seconds", "model_seconds", "model_runs", "cycles_done")


@dataclass(frozen=True, eq=False)
class Result:
    """One result file. Its settings and per-repeat figures are in memory; the rest is on demand."""

    path: Path
    """The HDF5 file."""
    config: dict[str, Any] = field(repr=False)
    """The settings that affect the result, by section."""
    status: list[str]
    """For each repeat: ok, blew_up, diverged, overconfident or unscored."""
    variables: frozenset[str] = field(repr=False)
    """The names of its numerical variables, and `status`."""
    per_repeat: dict[str, Vector] = field(repr=False)
    """`seconds`, `model_runs`, `mean_rmse`, `mean_rmse.h` and all else with one value a repeat."""
    version: str = field(default=VERSION, repr=False)
    """That of the daenkit which made it."""
    labels: frozenset[str] = field(default=frozenset(), repr=False)
    """Its axes of names, `variable` and `parameter`, which are read like any variable."""
    model_variables: tuple[ModelVariable, ...] = field(default=(), repr=False)
    """The named parts of its state, each with its `name`, `units` and `scale`."""

    def __contains__(self, name: str) -> bool:
        return name in self.variables or name in self.labels

    def __getitem__(self, name: str) -> Array:
        return self.read(name)

    def read(self, name: str, index: Any = ()) -> Array:
        """The variable `name`, or the slice `index` of it."""
        with self._dataset(name) as dataset:
            return np.asarray((dataset.asstr() if dataset.dtype.kind == "O" else dataset)[index])

    def shape(self, name: str) -> tuple[int, ...]:
        """The shape of the variable `name`, without reading it."""
        with self._dataset(name) as dataset:
            return dataset.shape

    @contextlib.contextmanager
    def _dataset(self, name: str) -> Iterator[h5py.Dataset]:
        if name not in self:
            raise KeyError(f"{self.path} has no {name}; it has {', '.join(sorted(self.variables))}")
        with _opened(self.path) as file:
            yield file[name]

    @property
    def attributes(self) -> dict[str, Any]:
        """The root attributes of the file."""
        with _opened(self.path) as file:
            return dict(Attributes(file.attrs))

    @property
    def status_reasons(self) -> list[str]:
        """For each repeat, why its status is not ok. Empty where it is, and from daenkit 0.1.0."""
        stored = self.attributes.get("status_reasons")
        return json.loads(stored) if stored else [""] * len(self.status)

    @property
    def training_runs(self) -> int:
        """The model runs that its filter learned from, once for all repeats. Most need none."""
        return int(self.read("training_runs")) if "training_runs" in self else 0

    @property
    def settings(self) -> dict[str, Any]:
        """The config under the command line's dotted keys; `model` holds the model's name."""
        flat = flatten(self.config)
        return {k.removesuffix(".name"): v for k, v in flat.items() if not k.endswith("_target_")}

    @functools.cached_property
    def grid(self) -> "Grid":
        """That of its model, with any coordinates and land."""
        from daenkit.results.places import stored_grid

        with _opened(self.path) as file:
            return stored_grid(file)

    @functools.cached_property
    def clock(self) -> "Clock | None":
        """`clock.dates(result["time"])` are the dates of its cycles. None if they have none."""
        from daenkit.results.clock import stored_clock

        with _opened(self.path) as file:
            return stored_clock(Attributes(file.attrs).get("clock", ""), self.config)

    def to_xarray(self) -> "xarray.Dataset":
        """Every variable, in memory, with the states on their grid and the cycles' times."""
        from daenkit.results.dataset import dataset_of

        with _opened(self.path) as file:
            return dataset_of(file, self)

    def mean(self, score: str) -> float:
        """The time mean of a score, averaged over the repeats that did not blow up; else NaN.

        `rmse.h` is the score of the variable h, in its own units.
        """
        values = self._finished(score)
        return float(values.mean()) if len(values) else math.nan

    def standard_error(self, score: str) -> float:
        """The standard error of `mean`; NaN with fewer than two repeats."""
        values = self._finished(score)
        return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else math.nan

    def _finished(self, score: str) -> Vector:
        known = [name.removeprefix("mean_") for name in self.per_repeat if name.startswith("mean_")]
        kind, dot, name = score.partition(".")
        # Without a truth, a variable's error is NaN, as the pooled one is.
        is_blind = kind in ("rmse", "rmse_reference") and f"spread.{name}" in known
        if score not in known and not (is_blind if dot else score in SCORES):
            raise KeyError(f"{score} is not a score. Choose from {', '.join(sorted(known))}.")
        values = self.per_repeat.get(f"mean_{score}", np.empty(0))
        return values[~np.isnan(values)]


def open_result(path: str | os.PathLike[str]) -> Result:
    """Read a result's header. Raises InputError for a damaged, foreign or newer file."""
    path = Path(path)
    with _opened(path) as file:
        version = whole_attribute(file, "format_version")
        if version is None or not h5py.h5a.exists(file.id, b"daenkit_version"):
            raise InputError(f"{path} is an HDF5 file, but not a daenkit result.")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and this daenkit reads up to "
                f"{FORMAT_VERSION}. Upgrade daenkit to read it."
            )
        config = json.loads(text_attribute(file, "config"))
        for group in ("model", "filter"):
            config[group]["name"] = str(config[group]["name"])
        links: list[bytes] = []
        file.id.links.iterate(links.append)
        names = _datasets(tuple(links))
        status = words(file, "status")
        if not status or not all(status):
            raise InputError(f"{path} is unfinished. Run its command again.")
        wanted = [name for name in names if name.startswith("mean_")] + list(_PER_REPEAT)
        per_repeat = {name: numbers(file, name, (len(status),)) for name in wanted}
        if "obs_rejected" in names:
            for name in ("obs_rejected", "obs_count"):
                per_repeat[f"total_{name}"] = np.nansum(file[name][()], axis=1)
        made_by, labels = text_attribute(file, "daenkit_version"), names & set(LABELS)
        named: tuple[ModelVariable, ...] = ()
        if "variable" in labels:
            named, means = read_variables(file, names, per_repeat)
            per_repeat |= means
        if "parameter" in labels:
            per_repeat |= read_estimates(file, len(status))
        return Result(path, config, status, names - labels, per_repeat, made_by, labels, named)


def warn_of_shared_truth(references: Iterable[float]) -> None:
    """`references` are some twins' mean errors without data, which depend on their truths alone."""
    known = [value for value in references if not math.isnan(value)]
    if len(set(known)) < len(known):
        log.warning(
            "the repeats share one truth, so their scatter and standard error leave out how much "
            "the score depends on it. Unless the truth comes from a file, model.initial_variance "
            "or truth.start=prior gives each its own. A truth with its own model takes "
            "truth.model.initial_variance."
        )


def flatten(nested: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested dictionary under dotted keys."""
    flat = {}
    for key, value in nested.items():
        if isinstance(value, dict):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


@functools.lru_cache(64)
def _datasets(links: tuple[bytes, ...]) -> frozenset[str]:
    return frozenset(name for name in map(bytes.decode, links) if not is_bare_dimension(name))


def _read_only(path: Path) -> h5py.File:
    """HDF5 refuses a file that this process has open with other locking, so try both kinds."""
    try:
        return h5py.File(path, "r")
    except OSError:
        return h5py.File(path, "r", locking=False)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    try:
        with _read_only(path) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path} is damaged or not a daenkit result ({reason}).") from None
