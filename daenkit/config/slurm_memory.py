"""The memory of a Slurm task: what was asked for, and on the node what was given."""

import functools
import os
import re
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from daenkit.base.errors import InputError
from daenkit.base.machine import Allowance, usable_memory
from daenkit.config.compose import Composer
from daenkit.config.hydra_config import LiteralLoader, cannot_set_up, load_hydra_config
from daenkit.config.slurm import Cluster, is_slurm

_SIZE = re.compile(r"(\d+)(?:([KMGT])B?)?", re.IGNORECASE)


@functools.lru_cache(maxsize=8)
def requested_memory(composer: Composer, overrides: tuple[str, ...]) -> Allowance | None:
    """The most that a task can get under these overrides; None if they choose no Slurm."""
    loader = LiteralLoader(composer.loader.get_search_path())
    launcher = load_hydra_config(loader, overrides).hydra.launcher
    if not is_slurm(launcher):
        return None
    try:
        extra: Any = OmegaConf.to_container(launcher.additional_parameters, resolve=True)
        names = ("mem_gb", "mem_per_cpu", "cpus_per_task", "cpus_per_gpu", "tasks_per_node")
        own = {name: launcher[name] for name in names}
    except OmegaConfBaseException as error:
        raise cannot_set_up(error) from None
    return _request(own, extra) or Allowance(
        Cluster.of(extra).largest_node(), "the cluster's largest node"
    )


def granted_memory() -> Allowance:
    """What this task has. Slurm may enforce its grant without cgroups, so both count."""
    per_node, per_cpu, cpus = (
        int(os.environ.get(f"SLURM_{name}") or 0)
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    granted = (per_node or per_cpu * cpus) * 2**20 or usable_memory()
    way = "Or ask for more with hydra.launcher.mem_gb."
    return Allowance(min(granted, usable_memory()), "its Slurm task", way)


def _request(own: dict[str, Any], extra: dict[str, Any]) -> Allowance | None:
    """None where the cluster decides: nothing is asked for, or the whole node."""
    extra_keys = {name.replace("-", "_"): name for name in extra}
    given = own | {key: extra[name] for key, name in extra_keys.items()}
    cpus_are_known = not given["cpus_per_gpu"] and "exclusive" not in given
    if given.get("mem") is not None:
        key, size = "mem", given["mem"]
    elif given["mem_gb"] is not None:
        key, size = "mem_gb", f"{given['mem_gb']}G"
    elif given["mem_per_cpu"] is not None and cpus_are_known:
        key, size = "mem_per_cpu", given["mem_per_cpu"]
    else:
        return None
    name = f"additional_parameters.{extra_keys[key]}" if key in extra_keys else key
    setting = f"hydra.launcher.{name}"
    match = _SIZE.fullmatch(str(size))
    if match is None:
        example = "8" if key == "mem_gb" else "500M or 8G"
        raise InputError(f"{setting}={given[key]} is no amount of memory. Write it as {example}.")
    amount = int(match[1]) * 1024 ** (1 + "KMGT".index((match[2] or "M").upper()))
    if key == "mem_per_cpu":
        cpus = str(given["cpus_per_task"])
        amount *= (int(cpus) if cpus.isdecimal() else 1) * given["tasks_per_node"]
    holder = f"a Slurm task with {setting}={given[key]}"
    return Allowance(amount, holder, "Or ask for more memory.") if amount else None
