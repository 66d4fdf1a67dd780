"""A model that is a program: how its members share the cores, and what a launch costs."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import show

import daenkit as dk

SIZE = 40
_SOURCE = """
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
int main(int argc, char **argv) {
    FILE *in = fopen(argv[1], "r"), *out = fopen(argv[2], "w");
    for (double x; fscanf(in, "%lf", &x) == 1;) fprintf(out, "%.17g\\n", 0.9 * x);
    usleep(1e6 * atof(argv[3]));
    return fclose(out);
}
"""


def launches(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        program = Path(name, "sleeper")
        subprocess.run(["cc", "-O2", "-xc", "-o", program, "-"], input=_SOURCE.encode(), check=True)
        _seconds(program, 0, cores=1, members=2, cycles=2)  # Loads the kernels.
        rows = [_round(program) for _ in range(rounds)]
    header = [
        "s on 1 core",
        "s on 2",
        "speed-up",
        "ms a bare launch",
        "ms added",
        "ms of CPU",
        "load",
    ]
    title = "20 members and 3 cycles of a program of 0.2 s, and 20 cycles of one that ends at once"
    show(title, header, [np.median(rows, axis=0).tolist()])


def _round(program: Path) -> list[float]:
    one, two = (_seconds(program, 0.2, cores, members=20, cycles=3) for cores in (1, 2))
    count, started = 20 * (20 + 2), time.process_time()
    whole = _seconds(program, 0, cores=1, members=20, cycles=20) / count
    own, bare = (time.process_time() - started) / count, _bare(program)
    return [one, two, one / two, 1e3 * bare, 1e3 * (whole - bare), 1e3 * own, os.getloadavg()[0]]


def _seconds(program: Path, sleep: float, cores: int, members: int, cycles: int) -> float:
    """A whole twin: the truth, the run without data, the analyses and the result file too."""
    command = [str(program), "{input}", "{output}", sleep]
    experiment = dk.Experiment(
        model=dk.Program(command=command, size=SIZE, spin_up=0, climate_length=0),
        obs=dk.RegularNetwork(stride=1),
        filter=dk.EnKF(N_ens=members),
        prior=dk.Prior(mean=0.0, variance=1.0),
        cycles=cycles,
    )
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        dk.run(experiment, out, threads=cores)
        return time.perf_counter() - started


def _bare(program: Path, count: int = 200) -> float:
    np.savetxt(program.with_name("in"), np.random.default_rng(0).normal(size=SIZE))
    started = time.perf_counter()
    for _ in range(count):
        subprocess.run([program, "in", os.devnull, "0"], cwd=program.parent, check=True)
    return (time.perf_counter() - started) / count
