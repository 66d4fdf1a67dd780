"""Which methods enter a comparison, and over which keys each is tuned."""

from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.intervals import Interval
from daenkit.results.reader import flatten
from daenkit.sweeps.plan import Job, Variant, label_of
from daenkit.sweeps.search import Point
from daenkit.sweeps.searching import effective
from daenkit.twin.experiment import Experiment
from daenkit.twin.plain_config import from_config

BASELINES = ("climatology", "free", "oi", "var3d")
"""They enter every comparison, since no dearer method is of use unless it beats them."""
_FULL_COVARIANCE = 500
"""The variables up to which a filter that runs the model once for each is worth its time."""


def _size(experiment: Experiment) -> int:
    return experiment.model.grid.state_size


def _is_linear(experiment: Experiment) -> bool:
    return experiment.model.linear and experiment.obs.is_linear(experiment.model)


USUAL: dict[str, Callable[[Experiment], bool]] = {
    "kf": lambda e: _is_linear(e) and _size(e) <= _FULL_COVARIANCE,
    "ekf": lambda e: not _is_linear(e) and _size(e) <= _FULL_COVARIANCE,
    "modal_kf": lambda e: e.model._active_directions is not None,
    "pf": lambda e: _size(e) <= 10,
    **dict.fromkeys(("learned_ekf", "reduced_ekf", "reduced_enkf", "rrsqrt"), lambda _: True),
    **dict.fromkeys(("enkf", "etkf", "letkf", "hybrid", "spectral_enkf"), lambda _: True),
}
"""One of each family, and the problems on which it enters unless the user names the filters."""

OF_THE_METHOD = ("filter", "filter.*", "subspace", "subspace.*", "r", "N_ens", "beta")


@dataclass(frozen=True, eq=False)
class Entrant:
    variant: Variant
    base: Point
    """Values that it needs beyond the user's."""
    intervals: dict[str, Interval]
    start: Point
    """The values that it would have untuned, which are the first to be tried."""
    listed: Point
    """Its values of those swept keys that have an effect on it."""

    @property
    def name(self) -> str:
        return str(self.variant.swept["filter"])

    @property
    def label(self) -> str:
        return f"{self.name} {label_of(self.listed)}".strip()

    def job(self, values: Point) -> Job:
        return self.variant.job(self.base | self.start | values)


def enter(
    variants: list[Variant], is_named: bool, common: Point
) -> tuple[list[Entrant], list[str]]:
    """The entrants, and why each other method cannot run. All jobs get the values `common`."""
    entrants: dict[str, Entrant] = {}
    refused: dict[str, None] = {}
    example = example_of(variants)
    _check_swept(variants[0], example)
    for variant in variants:
        name = variant.swept["filter"]
        if not is_named and name in USUAL and not USUAL[name](example):
            continue
        try:
            entrant = _entrant(variant, common)
            entrants.setdefault(entrant.job({}).file_name, entrant)
        except IncompatibleError as error:
            refused[f"{name}: {error}"] = None
    return list(entrants.values()), list(refused)


def example_of(variants: list[Variant]) -> Experiment:
    """The task that all share, with the filter that asks least of it."""
    free = next(variant for variant in variants if variant.swept["filter"] == "free")
    example = from_config(_runnable(free, {})[1].config)
    if type(example.filter).name != "free":
        raise InputError(
            f"a file sets filter._target_, so every method would be {example.filter}. Put that "
            "section in a file filter/NAME.yaml of a --config-dir, where it enters by itself."
        )
    return example


def _check_swept(variant: Variant, example: Experiment) -> None:
    allowed = [*OF_THE_METHOD, *("obs.sigma", "obs.sigma.*") * example.obs.measured]
    allowed += ["model_error.*"] * (not (example.has_truth and example.truth.noise_added))
    for key in (*variant.swept, *variant.intervals):
        if not any(fnmatchcase(key, pattern) for pattern in allowed):
            raise InputError(
                f"{key} has several values, and the methods must all have the same task. Give it "
                "one, and compare once for each."
            )


def _runnable(variant: Variant, common: Point) -> tuple[Point, Job]:
    """A cutoff is only for the filters that take one, and a beta of 0 is only a first guess."""
    try:
        return common, variant.job(common)
    except IncompatibleError:
        mends: list[Point] = [{"filter.cutoff": None}]
        if "beta" not in variant.typed:
            mends += [{"beta": 0.01}, {"beta": 0.01} | mends[0]]
        for mend in mends:
            try:
                job = variant.job(common | mend)
            except IncompatibleError:
                continue
            if not ("filter.cutoff" in mend and "cutoff" in job.config["filter"]):
                return common | mend, job
        raise


def _entrant(variant: Variant, common: Point) -> Entrant:
    base, job = _runnable(variant, common)
    experiment, settings = from_config(job.config), flatten(job.config)
    declared = experiment.filter.search_space(experiment.problem())
    if not (isinstance(declared, dict) and all(type(i) is Interval for i in declared.values())):
        raise InputError(
            f"the search_space of {experiment.filter} is not valid. Return a dictionary such as "
            '{"filter.share": dk.Interval(0.1, 1)}.'
        )
    own = {key: each for key, each in declared.items() if key not in variant.typed}
    given = {key: each for key, each in variant.intervals.items() if base.get(key, 0) is not None}
    intervals = effective(variant, own | given, base)
    start = {key: _start(each, settings.get(key)) for key, each in intervals.items()}
    has_effect = {*settings, *job.config}
    listed = {k: v for k, v in variant.swept.items() if k != "filter" and k in has_effect}
    return Entrant(variant, base, intervals, start, listed)


def _start(interval: Interval, usual: Any) -> Any:
    if interval.unit:
        is_alike = isinstance(usual, str) and usual.endswith(interval.unit)
    else:
        is_alike = isinstance(usual, int | float)
    return usual if is_alike else interval.at(0.5)
