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
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig

from daenkit.base.errors import InputError
from daenkit.base.files import replacing
from daenkit.base.machine import judged_by, usable_cores
from daenkit.config import slurm
from daenkit.config.compose import Composer, Composition
from daenkit.config.hydra_config import LiteralLoader, load_hydra_config
from daenkit.config.plain_folder import plain_name
from daenkit.config.slurm_memory import granted_memory
from daenkit.runner.job import finished
from daenkit.sweeps.execute import execute, record_failure
from daenkit.sweeps.plan import Job, Outcome, Plan
from daenkit.twin.plain_config import from_config

log = logging.getLogger(__name__)

_PACK_SECONDS = 60.0
_FULLEST_PACK = 100


def launch_with_hydra(
    composer: Composer,
    composition: Composition,
    extra: list[str],
    plan: Plan,
    folder: Path,
    command: str,
) -> dict[str, Outcome]:
    """Run the jobs through Hydra's launcher, and read each one's outcome off the disk."""
    if composition.choices["hydra/sweeper"] != "basic":
        raise InputError("daenkit brings its own sweeper. Drop hydra/sweeper, or use daenkit tune.")
    scratch = folder.resolve() / ".launcher" / os.urandom(4).hex()
    with plain_name(scratch) as plain:
        overrides = [*composition.overrides, *extra]
        loader = LiteralLoader(composer.loader.get_search_path())
        config = load_hydra_config(loader, [*overrides, f"hydra.sweep.dir='{plain.as_posix()}'"])
        HydraConfig.instance().set_config(config)
        context = HydraContext(config_loader=loader, callbacks=Callbacks(config))
        sweeper = PackingSweeper(plan, folder.resolve(), command, composer.import_paths)
        sweeper.setup(hydra_context=context, task_function=run_pack, config=config)
        context.callbacks.on_multirun_start(config=config, config_name="config")
        try:
            return sweeper.sweep(composition.overrides)
        finally:
            context.callbacks.on_multirun_end(config=config, config_name="config")


class PackingSweeper(Sweeper):
    """Hydra composes a config for each task, so a task carries many jobs, already composed."""

    def __init__(self, plan: Plan, folder: Path, command: str, import_paths: list[str]) -> None:
        self.plan, self.folder, self.command, self.import_paths = (
            plan,
            folder,
            command,
            import_paths,
        )

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.hydra_context, self.config = hydra_context, config
        self.on_slurm = slurm.is_slurm(config.hydra.launcher)
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> dict[str, Outcome]:
        assert self.config is not None
        hydra = self.config.hydra
        scratch, kind = Path(hydra.sweep.dir), hydra.runtime.choices["hydra/launcher"]
        cores = self.plan.launch.workers or usable_cores()
        with judged_by(self.plan.memory):
            style = "slurm" if self.on_slurm else kind
            packs = make_packs(self.plan.jobs, self.plan.launch.pack, style, cores)
        workers = cores if kind == "basic" else hydra.launcher.get("cpus_per_task") or 1
        paths = [self._write_pack(scratch / f"{n}.json", p, workers) for n, p in enumerate(packs)]
        log.info(
            "launching with %s: %d job(s) in %d task(s).", kind, len(self.plan.jobs), len(packs)
        )
        choices = [text for text in arguments if not text.startswith("hydra/")]
        troubles = self._launch([[*choices, f"+pack_file='{p.as_posix()}'"] for p in paths])
        outcomes = {}
        for pack, path, trouble in zip(packs, paths, troubles, strict=True):
            reported = _read_outcomes(path)
            for job in pack:
                outcomes[job.file_name] = self._outcome(job, reported.get(job.file_name), trouble)
        return outcomes

    def _launch(self, tasks: list[list[str]]) -> list[str]:
        """Run the tasks, and give for each the reason to report if it left a job unfinished."""
        assert self.launcher is not None
        if self.on_slurm:
            return slurm.run_tasks(self.launcher, tasks)
        try:
            self.launcher.launch(tasks, 0)
        except Exception as error:
            return [f"the launcher failed: {' '.join(str(error).split())[:300]}"] * len(tasks)
        return ["its task ended before the job did"] * len(tasks)

    def _write_pack(self, path: Path, jobs: Sequence[Job], workers: int) -> Path:
        pack = {
            "jobs": [dataclasses.asdict(job) for job in jobs],
            "folder": str(self.folder),
            "command": self.command,
            "workers": workers,
            "on_slurm": self.on_slurm,
            "import_paths": self.import_paths,
        }
        path.write_text(json.dumps(pack))
        return path

    def _outcome(self, job: Job, outcome: Outcome | None, trouble: str) -> Outcome:
        if finished(self.folder / job.file_name):
            return Outcome("done", launches=outcome.launches if outcome else None)
        if outcome and outcome.state != "done":
            return outcome
        assert self.config is not None
        logs = Path(self.config.hydra.sweep.dir).resolve()
        return record_failure(job, self.folder, trouble, f"Logs: {logs}")


def run_pack(config: DictConfig) -> None:
    """The task that a launcher runs."""
    path = Path(config.pack_file)
    pack = json.loads(path.read_text())
    sys.path.extend(folder for folder in pack["import_paths"] if folder not in sys.path)
    jobs = [Job(**job) for job in pack["jobs"]]
    on_slurm = pack.get("on_slurm")
    stopped = slurm.watch_for_stop() if on_slurm else lambda: False
    memory = granted_memory() if on_slurm else None
    ended = execute(jobs, Path(pack["folder"]), pack["workers"], pack["command"], memory)
    # Slurm's signal ends the workers too. The task's fate explains that better than theirs.
    outcomes = {job.file_name: end for job, end in filter(None, ended) if not stopped()}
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
    if experiment.model._is_launched:
        return math.inf
    size = experiment.model.grid.state_size
    states = 1 + job.config.get("N_ens", 0) + job.config.get("r", 0)
    if experiment.filter.name in ("kf", "ekf"):
        states += size
    cycle = 2e-4 + 3e-8 * size * states * experiment.obs.interval
    return cycle * experiment.cycles * experiment.repeats


def _read_outcomes(pack: Path) -> dict[str, Outcome]:
    try:
        stored: Any = json.loads(pack.with_suffix(".outcomes").read_text())
    except FileNotFoundError:
        return {}
    return {name: Outcome(*outcome) for name, outcome in stored.items()}
