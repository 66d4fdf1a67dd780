"""Submitting tasks to Slurm in arrays that it accepts, and waiting until they are gone.

Hydra's launcher would send one array of any size, stop at the first task that fails, and learn of
a killed task only from `sacct`. So it only runs each task here, on the node.
"""

import contextlib
import io
import logging
import math
import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hydra.core.singleton import Singleton
from omegaconf import DictConfig

from daenkit.base.errors import InputError

log = logging.getLogger(__name__)

_DEFAULT_ARRAY_SIZE = 1001
_ENDED = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_FILE_LAG = 60.0
"""Seconds for which a network file system may hide what a node has written."""


class Array(NamedTuple):
    tasks: range
    at_once: int
    after: int | None
    """The position of the array that must end first."""


class Cluster(NamedTuple):
    """The questions put to Slurm. Each has an answer for when Slurm gives none."""

    name: str | None = None

    @classmethod
    def of(cls, additional_parameters: dict[str, Any]) -> "Cluster":
        return cls(additional_parameters.get("clusters") or additional_parameters.get("cluster"))

    def largest_array(self) -> int:
        config = self._ask("scontrol", "show", "config").stdout
        limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
        # A limit of 0 forbids arrays, and submitit sends a lone task as a plain job.
        return max(1, min(map(int, limits), default=_DEFAULT_ARRAY_SIZE))

    def largest_node(self) -> float:
        """Its memory in bytes."""
        listed = self._ask("sinfo", "--noheader", "--all", "--exact", "--format=%m").stdout
        megabytes = max(map(int, re.findall(r"^\d+", listed, re.M)), default=1)
        # Slurm says 1 of a node whose memory was never configured.
        return megabytes * 2**20 if megabytes > 1 else math.inf

    def states(self, job_ids: Sequence[str]) -> dict[str, str] | None:
        """The state of each task that Slurm remembers of these jobs; None if it does not answer."""
        flags = ("--noheader", "--all", "--array", "--states=all", "--format=%i %T")
        answer = self._ask("squeue", *flags, f"--jobs={','.join(job_ids)}")
        if answer.returncode and "Invalid job id" not in answer.stderr:
            log.warning("squeue failed, and will be asked again: %s", _brief(answer.stderr))
            return None
        return dict(re.findall(r"^(\d\S*) (\w+)", answer.stdout, re.M))

    def _ask(self, program: str, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [program, *([f"--clusters={self.name}"] if self.name else []), *arguments]
        # A user's default filters, such as SQUEUE_PARTITION, would hide running tasks.
        env = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SINFO_"))}
        try:
            return subprocess.run(
                command, capture_output=True, text=True, errors="replace", env=env, timeout=120
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return subprocess.CompletedProcess(command, 1, "", str(error))


def is_slurm(launcher: DictConfig) -> bool:
    return str(launcher.get("_target_")).endswith("submitit_launcher.SlurmLauncher")


def split(count: int, largest: int, parallelism: int) -> list[Array]:
    """Arrays for `count` tasks, of which at most `parallelism` run at once over all arrays.

    Slurm limits each array alone. So the arrays form as few chains as can use `parallelism`, the
    chains share it, and each array waits for the one before it in its chain.
    """
    chains = math.ceil(min(count, parallelism) / largest)
    return [
        Array(
            range(first, min(first + largest, count)),
            at_once=len(range(n % chains, parallelism, chains)),
            after=n - chains if n >= chains else None,
        )
        for n, first in enumerate(range(0, count, largest))
    ]


def run_tasks(launcher: Any, tasks: list[list[str]]) -> list[str]:
    """Run Hydra's `launcher` on each list of overrides, and say how each task ended."""
    for program in ("sbatch", "srun", "squeue"):
        if not shutil.which(program):
            raise InputError(
                f"Slurm's {program} is not on the PATH. Give the command on a login node, "
                "or try it here with hydra/launcher=submitit_local."
            )
    if "mode" in (sweep := launcher.config.hydra.sweep):
        os.chmod(sweep.dir, int(str(sweep.mode), 8))
    cluster = Cluster.of(launcher.params["additional_parameters"])
    parallelism = launcher.params["array_parallelism"]
    submitted: list[Any] = []
    ids: list[str] = []
    refusal = ""
    at_once = parallelism if parallelism > 0 else len(tasks)  # To Slurm, 0 is no limit.
    for array in split(len(tasks), cluster.largest_array(), at_once):
        try:
            after = None if array.after is None else ids[array.after]
            submitted += _submit(launcher, tasks, array, after)
        except (RuntimeError, ValueError) as error:
            refusal = _brief(str(error))
            break
        ids.append(submitted[-1].job_id.partition("_")[0])
    if not submitted:
        raise InputError(f"Slurm refused the tasks: {refusal}. Check the hydra.launcher settings.")
    log.info("submitted to Slurm as %s.", " ".join(ids))
    unsent = len(tasks) - len(submitted)
    if unsent:
        log.warning("Slurm refused the last %d task(s). The others run.", unsent)
    states = _wait(cluster, ids, submitted)
    return [_ending(task.job_id, states.get(task.job_id)) for task in submitted] + unsent * [
        f"Slurm refused its task: {refusal}. Give the command again, or raise pack"
    ]


def watch_for_stop() -> Callable[[], bool]:
    """On the node: a test of whether Slurm has since told this task to stop.

    The task carries on, as under submitit's own handler, because a requeue may follow.
    """
    received: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    return lambda: bool(received)


def _submit(launcher: Any, tasks: list[list[str]], array: Array, after: str | None) -> list[Any]:
    import submitit
    from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf

    settings = launcher.params | {"array_parallelism": array.at_once}
    if after:
        extra = settings["additional_parameters"]
        own = str(extra.get("dependency", ""))
        # Slurm cannot mix "or" (?) with "and". The head of the chain waits for the user's "or".
        waits = [own] if own and "?" not in own else []
        dependency = ",".join([*waits, f"afterany:{after}"])
        settings["additional_parameters"] = extra | {"dependency": dependency}
    executor = submitit.AutoExecutor(
        settings.pop("submitit_folder"),
        cluster="slurm",
        slurm_max_num_timeout=settings.pop("max_num_timeout"),
    )
    common = BaseQueueConf.__dataclass_fields__
    executor.update_parameters(
        **{key if key in common else f"slurm_{key}": value for key, value in settings.items()}
    )
    state = Singleton.get_state()
    calls = [(tasks[n], "hydra.sweep.dir", n, f"job_id_for_{n}", state) for n in array.tasks]
    with contextlib.redirect_stderr(io.StringIO()):  # submitit prints the error that it raises.
        return executor.map_array(launcher, *zip(*calls, strict=True))


def _wait(cluster: Cluster, ids: list[str], tasks: list[Any]) -> dict[str, str]:
    """Wait until every task has answered or left the queue, and give the last states seen."""
    seen: dict[str, str] = {}
    start = last_active = time.monotonic()
    while True:
        time.sleep(min(_SHORTEST_PAUSE + (time.monotonic() - start) / 10, _LONGEST_PAUSE))
        states = cluster.states(ids)
        seen |= states or {}
        tasks = [task for task in tasks if not task.paths.result_pickle.exists()]
        if not tasks:
            return seen
        if states is None or set(states.values()) - _ENDED:
            last_active = time.monotonic()
            continue
        files_are_due = any(seen.get(task.job_id) == "COMPLETED" for task in tasks)
        if not files_are_due or time.monotonic() - last_active > _FILE_LAG:
            return seen


def _ending(task: str, state: str | None) -> str:
    how = f" as {state}" if state in _ENDED - {"COMPLETED"} else ""
    return f"its Slurm task {task} ended{how} before the job did"


def _brief(message: str) -> str:
    return " ".join(message.split())[:300].rstrip(".")
