"""The limits that Linux's control groups put on this process, as in a container or a batch job."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_SYSTEM = Path("/")


def memory_limit(system: Path = _SYSTEM) -> float:
    """Bytes; infinite where no group sets a limit."""
    limits = [math.inf]
    for group in _groups("memory", system):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(ValueError):  # The file is absent, or says "max".
                limits.append(int(_read(group / name)))
    return min(limits)


def core_limit(system: Path = _SYSTEM) -> float:
    """The quota of processor time, in cores and rounded up; infinite where there is none."""
    limits = [math.inf]
    for group in _groups("cpu", system):
        words = _read(group / "cpu.max").split() or [
            _read(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        with contextlib.suppress(ValueError):
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                limits.append(math.ceil(quota / period))
    return min(limits)


def allowed_cores(system: Path = _SYSTEM) -> int | None:
    """How many cores the cpuset and the affinity mask leave, or None if Linux does not say."""
    mask = re.search(r"^Cpus_allowed:\s*([\da-f,]+)", _read(system / "proc/self/status"), re.M)
    return int(mask[1].replace(",", ""), 16).bit_count() if mask else None


def _groups(controller: str, system: Path) -> Iterator[Path]:
    """The folders of this process's group and of its ancestors, whose limits all bind it."""
    own = {}
    for controllers, path in re.findall(
        r"^\d+:(.*?):(.*)", _read(system / "proc/self/cgroup"), re.M
    ):
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mounts = _read(system / "proc/self/mountinfo")
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)"
    for top, mount_point, kind, options in re.findall(pattern, mounts, re.M):
        if kind not in own or (kind == "cgroup" and controller not in options.split(",")):
            continue
        folder = system / _unescaped(mount_point).lstrip("/")
        yield folder
        # A container mounts only the part of the tree below `top`.
        if own[kind].is_relative_to(_unescaped(top)) and ".." not in own[kind].parts:
            for name in own[kind].relative_to(_unescaped(top)).parts:
                folder /= name
                yield folder


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
