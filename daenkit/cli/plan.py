"""From a command line to its checked jobs, before any of them runs."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from daenkit.base.checks import spell
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.machine import Allowance, judged_by
from daenkit.base.settings import SHARED_KEYS
from daenkit.cli.catalogue import GROUPS
from daenkit.cli.compose import Composer, Composition
from daenkit.cli.idle_keys import effective_keys, report_idle_keys
from daenkit.cli.keys import Launch, Shared, job_config
from daenkit.cli.limits import MOST_JOBS
from daenkit.cli.overrides import DELETE, Axis, parse
from daenkit.results.reader import flatten
from daenkit.twin.config import Config, from_config, to_config
from daenkit.twin.experiment import Experiment

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    config: Config
    """Complete: `from_config` builds the experiment from it in any process."""
    file_name: str
    swept: dict[str, Any]
    """This job's value of each swept key."""

    @property
    def label(self) -> str:
        return label_of(self.swept) or self.file_name


@dataclass
class Plan:
    composer: Composer
    jobs: list[Job] = field(default_factory=list)
    """Distinct jobs: combinations that give the same result appear once."""
    skipped: list[tuple[str, str]] = field(default_factory=list)
    """The label of each combination that cannot run, and why."""
    duplicates: int = 0
    is_sweep: bool = False
    launch: Launch = field(default_factory=Launch)
    composition: Composition | None = None
    hydra_overrides: list[str] = field(default_factory=list)

    @property
    def needs_hydra(self) -> bool:
        """Whether the user asked for anything of Hydra's beyond composing and sweeping."""
        if self.composition is None:
            return False
        chosen = [self.composition.choices.get(f"hydra/{part}") for part in ("launcher", "sweeper")]
        extra = self.composition.hydra.keys() - {"mode", "sweeper"}
        return bool(self.hydra_overrides or extra or chosen != ["basic", "basic"])

    def task_memory(self, first: Composition | None = None) -> Allowance | None:
        """What a job gets on Slurm, or None if jobs run here. `first` serves a plan with no job."""
        composition = self.composition or first
        if composition is None or composition.choices["hydra/launcher"] == "basic":
            return None
        from daenkit.cli.slurm_memory import requested_memory

        return requested_memory(self.composer, (*composition.overrides, *self.hydra_overrides))


def make_plan(composer: Composer, overrides: Sequence[str], multirun: bool) -> Plan:
    """Expand and check `overrides`. Raises InputError for a mistake, or if nothing can run."""
    axes = parse(overrides, composer.loader)
    plan = Plan(composer, is_sweep=multirun)
    for key in [key for key in axes if key.startswith("hydra.")]:
        plan.hydra_overrides.append(axes[key].text)
        _take_hydra_key(key, axes, plan)
    jobs: dict[str, Job] = {}
    given: set[str] = set()
    effective: set[str] = set()
    overruled: dict[str, str] = {}
    for choices, values, swept in _combinations(composer, axes, plan):
        composition = composer.compose(choices)
        try:
            with judged_by(plan.task_memory(composition)):
                config, launch, keys = job_config(composer, composition, values)
                given |= keys
                experiment = _build(config)
        except IncompatibleError as error:
            if not plan.is_sweep:
                raise
            plan.skipped.append((label_of(swept), str(error)))
            continue
        if plan.composition is None:
            plan.composition, plan.launch = composition, launch
        elif launch.settings() != plan.launch.settings():
            raise InputError("out, workers and pack hold for a whole sweep. Give each one value.")
        config, name = to_config(experiment), experiment.file_name
        effective |= effective_keys(config)
        overruled |= {k: why for k, why in experiment.obs.overruled().items() if k in keys}
        plan.duplicates += name in jobs
        jobs.setdefault(name, Job(config, name, swept))
    if not jobs:
        label, reason = plan.skipped[0]
        raise InputError(f"no job of this sweep can run. {label}: {reason}")
    plan.jobs = list(jobs.values())
    idle, config = (given | (axes.keys() & {"subspace"})) - effective, plan.jobs[0].config
    report_idle_keys(idle, axes.keys(), config, composer, plan.is_sweep)
    for text in () if plan.is_sweep else plan.hydra_overrides:
        log.warning("%s has no effect on a single run.", text)
    obs = config["obs"]
    if obs.get("path") and obs.get("sigma") and "obs.sigma" not in given:
        log.info("values without a sigma in the file get the default obs.sigma=%g.", obs["sigma"])
    for key, reason in overruled.items():
        log.warning("%s is overruled: %s.", key, reason)
    return plan


def label_of(values: dict[str, Any]) -> str:
    return " ".join(f"{key}={spell(value)}" for key, value in values.items())


def _take_hydra_key(key: str, axes: dict[str, Axis], plan: Plan) -> None:
    axis = axes.pop(key)
    if axis.is_sweep:
        raise InputError(f"{axis.text}: Hydra's own settings cannot be swept. Give one value.")
    if key in ("hydra.run.dir", "hydra.sweep.dir"):
        axes.setdefault("out", axis)
        plan.hydra_overrides.pop()
    elif key == "hydra.mode":
        plan.is_sweep |= str(axis.values[0]).upper() == "MULTIRUN"
        plan.hydra_overrides.pop()
    elif key.startswith("hydra.sweeper.params"):
        raise InputError(f"{axis.text}: on the command line, write the swept key itself.")


def _combinations(
    composer: Composer, axes: dict[str, Axis], plan: Plan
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
        _check_size(every, plan)
        for picked in itertools.product(*(axis.values for axis in every.values())):
            values = dict(zip(every, picked, strict=True))
            swept = {key: values[key] for key, axis in every.items() if axis.is_sweep}
            del values["experiment"]
            groups = [key for key in values if key in GROUPS or key.startswith("hydra/")]
            picks = {key: values.pop(key) for key in groups}
            yield chosen | {k: v for k, v in picks.items() if v is not DELETE}, values, swept


def _exact(value: Any) -> str:
    return f"[{','.join(map(_exact, value))}]" if isinstance(value, list) else spell(value)


def _check_size(axes: dict[str, Axis], plan: Plan) -> None:
    for key, axis in axes.items():
        if axis.is_sweep and not plan.is_sweep:
            raise InputError(
                f"{axis.text} gives several values. Add -m to sweep over them, "
                f"or write a list as '{key}=[a,b]'."
            )
    count = math.prod(len(axis.values) for axis in axes.values())
    if count > MOST_JOBS:
        raise InputError(f"this sweep has {count} jobs, and the limit is {MOST_JOBS}. Split it.")


def _build(config: Config) -> Experiment:
    experiment = from_config(config)
    Shared(**{name: config[name] for name in SHARED_KEYS if name in config})
    return experiment


def with_jobs(plan: Plan, jobs: list[Job]) -> Plan:
    """`plan`'s way of launching, for other jobs."""
    return dataclasses.replace(plan, jobs=jobs, skipped=[], duplicates=0)
