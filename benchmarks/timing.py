"""Timing daenkit's loop and whole commands."""

import functools
import os
import shlex
import subprocess
import sys
import tempfile
from typing import NamedTuple

import daenkit as dk
from daenkit.config.compose import Composer
from daenkit.config.expansion import make_plan
from daenkit.papers.paper import markdown_table
from daenkit.twin.plain_config import from_config

_composer = functools.cache(Composer)


class Loop(NamedTuple):
    ms_a_cycle: float
    rmse: float
    model_share: float


def time_loop(line: str, threads: int = 1) -> Loop:
    """The loop of `daenkit run LINE`: truth, data, filter, scores and writing."""
    config = make_plan(_composer(), shlex.split(line), multirun=False).jobs[0].config
    with tempfile.TemporaryDirectory() as folder:
        result = dk.run(from_config(config), folder, threads=threads)
    seconds, figures = result.per_repeat["seconds"].sum(), result.per_repeat
    return Loop(
        1e3 * seconds / figures["cycles_done"].sum(),
        result.mean("rmse"),
        figures["model_seconds"].sum() / seconds,
    )


class Command(NamedTuple):
    seconds: float
    megabytes: float


def time_command(
    line: str, folder: str | None = None, python: str = sys.executable, **environment: str
) -> Command:
    """Wall time and peak memory of `daenkit LINE`, in `folder` or an empty one."""
    # Through a small process in between: a child's peak memory starts at its parent's.
    launcher = (
        "import resource, subprocess, sys, time; started = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "usage = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(time.perf_counter() - started, usage.ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, python, "-m", "daenkit", *shlex.split(line)]
    with tempfile.TemporaryDirectory() as scratch:
        printed = subprocess.check_output(
            command, cwd=folder or scratch, env=os.environ | environment
        )
    seconds, peak = map(float, printed.split())
    return Command(seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def show(title: str, header: list[str], rows: list[list[object]]) -> None:
    cells = [[f"{cell:.3g}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    print(f"\n{title}\n\n{markdown_table(header, cells)}", flush=True)
