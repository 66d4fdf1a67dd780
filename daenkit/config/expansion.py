"""From a command line to its checked jobs, before any of them runs."""

import contextlib
import functools
import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from daenkit.base.blame import failure_message
from daenkit.base.checks import spell
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.intervals import Interval
from daenkit.base.machine import Allowance, judged_by
from daenkit.base.settings import SHARED_KEYS
from daenkit.config.catalogue import GROUPS
from daenkit.config.compose import Composer, Composition
from daenkit.config.idle_keys import effective_keys, report_idle_keys
from daenkit.config.keys import Shared, job_config
from daenkit.config.limits import MOST_JOBS
from daenkit.config.overrides import DELETE, Axis, parse
from daenkit.config.preset_lists import explain_misfit
from daenkit.config.searched_keys import suited
from daenkit.config.unknown_keys import UnknownKeyError
from daenkit.results.reader import flatten
from daenkit.sweeps.plan import Job, Plan, Variant, label_of
from daenkit.twin.experiment import Experiment
from daenkit.twin.plain_config import Config, from_config, to_config

log = logging.getLogger(__name__)


def make_plan(
    composer: Composer,
    overrides: Sequence[str],
    multirun: bool,
    values: Iterable[tuple[str, Any]] = (),
    built: dict[str, Experiment] | None = None,
    searches: bool = False,
) -> Plan:
    """Expand and check `overrides`. Raises InputError for a mistake, or if nothing can run.

    `values` are further keys, already parsed. `built` receives each job's experiment, by name.
    A command that `searches` takes intervals. Its jobs are those at their middles.
    """
    axes = parse(overrides, composer.loader, values)
    plan, for_hydra = Plan(is_sweep=multirun), []
    first: Composition | None = None
    for key in [key for key in axes if key.startswith("hydra.")]:
        for_hydra += _take_hydra_key(key, axes, plan)
    jobs: dict[str, Job] = {}
    given: set[str] = set()
    effective: set[str] = set()
    overruled: dict[str, str] = {}
    for choices, plain, swept in _combinations(composer, axes, plan, searches):
        composition = composer.compose(choices)
        if searches:
            memory = _task_memory(composer, first or composition, for_hydra)
            with _curing_keys(axes):
                plan.variants.append(
                    variant := _variant(composer, composition, plain, swept, memory)
                )
            middles = {key: interval.at(0.5) for key, interval in variant.intervals.items()}
            plain, swept = plain | middles, swept | middles
        try:
            plan.memory = _task_memory(composer, first or composition, for_hydra)
            with judged_by(plan.memory), _curing_keys(axes):
                config, launch, keys = job_config(composer, composition, plain)
                given |= keys
                experiment = _build(config)
        except InputError as error:
            with judged_by(plan.memory):
                explain_misfit(error, composer, composition, plain)
            if not (plan.is_sweep and isinstance(error, IncompatibleError)):
                raise
            plan.skipped.append((label_of(swept), failure_message(error)))
            continue
        if first is None:
            first, plan.launch = composition, launch
        elif launch.settings() != plan.launch.settings():
            raise InputError("out, workers and pack hold for a whole sweep. Give each one value.")
        config, name = to_config(experiment), experiment.file_name
        effective |= effective_keys(config)
        overruled |= {k: why for k, why in experiment.obs.overruled().items() if k in keys}
        plan.duplicates += name in jobs
        jobs.setdefault(name, Job(config, name, swept))
        if built is not None:
            built.setdefault(name, experiment)
    if first is None:
        label, reason = plan.skipped[0]
        raise InputError(f"no job of this sweep can run. {label}: {reason}")
    plan.jobs = list(jobs.values())
    if for_hydra or _asks_for_hydra(first):
        from daenkit.config.launcher import launch_with_hydra

        plan.launcher = functools.partial(launch_with_hydra, composer, first, for_hydra)
    idle, config = (given | (axes.keys() & {"subspace"})) - effective, plan.jobs[0].config
    report_idle_keys(idle, axes.keys(), config, composer, plan.is_sweep)
    for text in () if plan.is_sweep else for_hydra:
        log.warning("%s has no effect on a single run.", text)
    obs = config["obs"]
    if obs.get("path") and isinstance(obs.get("sigma"), float) and "obs.sigma" not in given:
        log.info("values without a sigma in the file get the default obs.sigma=%g.", obs["sigma"])
    for key, reason in overruled.items():
        log.warning("%s is overruled: %s.", key, reason)
    return plan


def check_keys(composer: Composer, overrides: Sequence[str]) -> None:
    """Raise UnknownKeyError as `make_plan` would for the first job, but build no experiment."""
    axes = parse(overrides, composer.loader)
    axes = {key: axis for key, axis in axes.items() if not key.startswith("hydra.")}
    choices, plain, _ = next(_combinations(composer, axes, Plan(is_sweep=True), searches=True))
    with _curing_keys(axes):
        job_config(composer, composer.compose(choices), plain)


@contextlib.contextmanager
def _curing_keys(axes: dict[str, Axis]) -> Iterator[None]:
    try:
        yield
    except UnknownKeyError as error:
        error.consider(axes)
        raise


def _variant(
    composer: Composer,
    composition: Composition,
    plain: dict[str, Any],
    swept: dict[str, Any],
    memory: Allowance | None,
) -> Variant:
    intervals = {key: value for key, value in plain.items() if isinstance(value, Interval)}
    listed = {key: value for key, value in swept.items() if key not in intervals}

    def job_at(values: dict[str, Any]) -> Job:
        with judged_by(memory):
            experiment = _build(job_config(composer, composition, plain | values)[0])
        return Job(to_config(experiment), experiment.file_name, listed | values)

    typed = frozenset(flatten(plain))
    return Variant(listed, suited(intervals, job_at), typed, typed | composition.user_keys, job_at)


def _asks_for_hydra(composition: Composition) -> bool:
    """Whether the user's files ask for anything of Hydra's beyond composing and sweeping."""
    chosen = {composition.choices.get(f"hydra/{part}") for part in ("launcher", "sweeper")}
    return chosen != {"basic"} or bool(composition.hydra.keys() - {"mode", "sweeper"})


def _task_memory(composer: Composer, first: Composition, for_hydra: list[str]) -> Allowance | None:
    """What a job gets on Slurm, or None if jobs run here."""
    if first.choices["hydra/launcher"] == "basic":
        return None
    from daenkit.config.slurm_memory import requested_memory

    return requested_memory(composer, (*first.overrides, *for_hydra))


def _take_hydra_key(key: str, axes: dict[str, Axis], plan: Plan) -> list[str]:
    """Returns the override, if it is one to hand on to Hydra."""
    axis = axes.pop(key)
    if axis.is_sweep:
        raise InputError(f"{axis.text}: Hydra's own settings cannot be swept. Give one value.")
    if key in ("hydra.run.dir", "hydra.sweep.dir"):
        axes.setdefault("out", axis)
    elif key == "hydra.mode":
        plan.is_sweep |= str(axis.values[0]).upper() == "MULTIRUN"
    elif key.startswith("hydra.sweeper.params"):
        raise InputError(f"{axis.text}: on the command line, write the swept key itself.")
    else:
        return [axis.text]
    return []


def _combinations(
    composer: Composer, axes: dict[str, Axis], plan: Plan, searches: bool
) -> Iterator[tuple[dict[str, Any], dict[str, Any], dict[str, Any]]]:
    """The group choices, plain values and swept values of each job."""
    named = axes.get("experiment", Axis([None], ""))
    for experiment in named.values:
        chosen = {} if experiment in (None, DELETE) else {"experiment": experiment}
        hydra_groups = {k: axis.values[0] for k, axis in axes.items() if k.startswith("hydra/")}
        own = {}
        if chosen or hydra_groups:
            base = composer.compose(chosen | hydra_groups)
            params = flatten((base.hydra.get("sweeper") or {}).get("params") or {})
            texts = [f"{k}={v if isinstance(v, str) else _exact(v)}" for k, v in params.items()]
            own = parse(texts, composer.loader)
            plan.is_sweep |= bool(own) or str(base.hydra.get("mode")).upper() == "MULTIRUN"
            plan.is_sweep |= base.choices["hydra/launcher"] != "basic"
        every = own | axes | {"experiment": named._replace(values=[experiment])}
        _check_size(every, plan, searches)
        for picked in itertools.product(*(axis.values for axis in every.values())):
            values = dict(zip(every, picked, strict=True))
            swept = {key: values[key] for key, axis in every.items() if axis.is_sweep}
            del values["experiment"]
            groups = [key for key in values if key in GROUPS or key.startswith("hydra/")]
            picks = {key: values.pop(key) for key in groups}
            yield chosen | {k: v for k, v in picks.items() if v is not DELETE}, values, swept


def _exact(value: Any) -> str:
    return f"[{','.join(map(_exact, value))}]" if isinstance(value, list) else spell(value)


def _check_size(axes: dict[str, Axis], plan: Plan, searches: bool) -> None:
    for key, axis in axes.items():
        if isinstance(axis.values[0], Interval) and not searches:
            raise InputError(
                f"{axis.text} is no finite set of values. Give a list a,b,c or a range(...), or "
                "search it with `daenkit tune`."
            )
        if axis.is_sweep and not plan.is_sweep:
            raise InputError(
                f"{axis.text} gives several values. Add -m to sweep over them (in Python, "
                f"call dk.sweep), or write a list as '{key}=[a,b]'."
            )
    count = math.prod(len(axis.values) for axis in axes.values())
    if count > MOST_JOBS:
        raise InputError(f"this sweep has {count} jobs, and the limit is {MOST_JOBS}. Split it.")


def _build(config: Config) -> Experiment:
    experiment = from_config(config)
    Shared(**{name: config[name] for name in SHARED_KEYS if name in config})
    return experiment
