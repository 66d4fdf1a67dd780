"""A Hydra sweeper that hands packs of jobs to any of Hydra's launchers, such as submitit."""

import dataclasses
import json
import logging
import math
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, RunMode, TaskFunction
from omegaconf import DictConfig

from daenkit.base.errors import InputError
from daenkit.base.files import replacing
from daenkit.base.machine import usable_cores
from daenkit.cli.execute import Outcome, execute, record_failure
from daenkit.cli.plan import Job, Plan
from daenkit.runner.job import finished
from daenkit.twin.config import from_config

log = logging.getLogger(__name__)

_PACK_SECONDS = 60.0
_FULLEST_PACK = 100


def launch_with_hydra(
    plan: Plan, jobs: list[Job], folder: Path, command: str
) -> dict[str, Outcome]:
    """Run `jobs` through the plan's launcher, and read each one's outcome off the disk."""
    assert plan.composition is not None
    if plan.composition.choices["hydra/sweeper"] != "basic":
        raise InputError("daenkit brings its own sweeper. Drop hydra/sweeper, or use daenkit tune.")
    scratch = folder.resolve() / ".launcher" / os.urandom(4).hex()
    config = _hydra_config(plan, scratch)
    context = HydraContext(config_loader=plan.composer.loader, callbacks=Callbacks(config))
    sweeper = PackingSweeper(plan, jobs, folder.resolve(), command)
    sweeper.setup(hydra_context=context, task_function=run_pack, config=config)
    context.callbacks.on_multirun_start(config=config, config_name="config")
    try:
        return sweeper.sweep(plan.composition.overrides)
    finally:
        context.callbacks.on_multirun_end(config=config, config_name="config")


class PackingSweeper(Sweeper):
    """Hydra composes a config for each task, so a task carries many jobs, already composed."""

    def __init__(self, plan: Plan, jobs: list[Job], folder: Path, command: str) -> None:
        self.plan, self.jobs, self.folder, self.command = plan, jobs, folder, command

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.hydra_context, self.config = hydra_context, config
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> dict[str, Outcome]:
        assert self.config is not None and self.launcher is not None
        hydra = self.config.hydra
        scratch, kind = Path(hydra.sweep.dir), hydra.runtime.choices["hydra/launcher"]
        scratch.mkdir(parents=True)
        cores = self.plan.launch.workers or usable_cores()
        packs = make_packs(self.jobs, self.plan.launch.pack, kind, cores)
        workers = cores if kind == "basic" else hydra.launcher.get("cpus_per_task") or 1
        paths = [self._write_pack(scratch / f"{n}.json", p, workers) for n, p in enumerate(packs)]
        log.info("launching with %s: %d job(s) in %d task(s).", kind, len(self.jobs), len(packs))
        choices = [text for text in arguments if not text.startswith("hydra/")]
        trouble = "its task ended before the job did"
        try:
            self.launcher.launch([[*choices, f"+pack_file={_quoted(p)}"] for p in paths], 0)
        except Exception as error:
            trouble = f"the launcher failed: {' '.join(str(error).split())[:300]}"
            if kind == "submitit_slurm":
                _wait_for_array(hydra.launcher.submitit_folder)
        outcomes: dict[str, Outcome] = {}
        for path in paths:
            outcomes |= _read_outcomes(path)
        return {job.file_name: self._outcome(job, outcomes, trouble) for job in self.jobs}

    def _write_pack(self, path: Path, jobs: Sequence[Job], workers: int) -> Path:
        pack = {
            "jobs": [dataclasses.asdict(job) for job in jobs],
            "folder": str(self.folder),
            "command": self.command,
            "workers": workers,
            "import_paths": self.plan.composer.import_paths,
        }
        path.write_text(json.dumps(pack))
        return path

    def _outcome(self, job: Job, outcomes: dict[str, Outcome], trouble: str) -> Outcome:
        if finished(self.folder / job.file_name):
            return Outcome("done")
        outcome = outcomes.get(job.file_name)
        if outcome and outcome.state != "done":
            return outcome
        assert self.config is not None
        return record_failure(job, self.folder, trouble, f"Logs: {self.config.hydra.sweep.dir}")


def run_pack(config: DictConfig) -> None:
    """The task that a launcher runs."""
    path = Path(config.pack_file)
    pack = json.loads(path.read_text())
    sys.path.extend(folder for folder in pack["import_paths"] if folder not in sys.path)
    jobs = [Job(**job) for job in pack["jobs"]]
    ended = execute(jobs, Path(pack["folder"]), pack["workers"], pack["command"])
    outcomes = {job.file_name: outcome for job, outcome in filter(None, ended)}
    with replacing(path.with_suffix(".outcomes")) as file:
        file.write(json.dumps(outcomes).encode())


def make_packs(jobs: list[Job], size: int | None, launcher: str, cores: int) -> list[list[Job]]:
    """`size` jobs a task; by default a task a core here, and a minute's work a task on Slurm."""
    if size is not None:
        return [jobs[first : first + size] for first in range(0, len(jobs), size)]
    if "slurm" not in launcher:
        tasks = 1 if launcher == "basic" else min(cores, len(jobs))
        return [jobs[first::tasks] for first in range(tasks)]
    packs: list[list[Job]] = []
    load = math.inf
    for job in jobs:
        seconds = _rough_seconds(job)
        if load + seconds > _PACK_SECONDS or len(packs[-1]) == _FULLEST_PACK:
            packs.append([])
            load = 0.0
        packs[-1].append(job)
        load += seconds
    return packs


def _rough_seconds(job: Job) -> float:
    """Good to a factor of ten for compiled models, which is all that packing needs."""
    experiment = from_config(job.config)
    size = experiment.model.grid.state_size
    states = 1 + job.config.get("N_ens", 0) + job.config.get("r", 0)
    if experiment.filter.name in ("kf", "ekf"):
        states += size
    cycle = 2e-4 + 3e-8 * size * states * experiment.obs.interval
    return cycle * experiment.cycles * experiment.repeats


def _hydra_config(plan: Plan, scratch: Path) -> DictConfig:
    assert plan.composition is not None
    JobRuntime().set("name", "daenkit")
    overrides = [
        *plan.composition.overrides,
        "hydra/hydra_logging=none",
        "hydra/job_logging=none",
        "hydra.output_subdir=null",
        *plan.hydra_overrides,
        f"hydra.sweep.dir={_quoted(scratch)}",
    ]
    try:
        config = plan.composer.loader.load_configuration("config", overrides, RunMode.MULTIRUN)
    except HydraException as error:
        reason = f"{str(error).splitlines()[0]} {str(error.__cause__ or '').partition(chr(10))[0]}"
        raise InputError(f"cannot set Hydra up: {reason.strip()}") from None
    HydraConfig.instance().set_config(config)
    return config


def _quoted(path: Path) -> str:
    return "'" + str(path).replace("'", "\\'") + "'"


def _read_outcomes(pack: Path) -> dict[str, Outcome]:
    try:
        stored: Any = json.loads(pack.with_suffix(".outcomes").read_text())
    except FileNotFoundError:
        return {}
    return {name: Outcome(*outcome) for name, outcome in stored.items()}


def _wait_for_array(folder: str) -> None:
    """submitit raises at the first task that fails, while the rest of the array still runs."""
    import submitit

    for submitted in Path(folder.partition("%")[0]).rglob("*_submitted.pkl"):
        submitit.SlurmJob(folder, submitted.name.removesuffix("_submitted.pkl")).wait()
