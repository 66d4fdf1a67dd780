"""Start-up, sweeps, the model's share, and the second core."""

import tempfile
from pathlib import Path

import numpy as np
from timing import show, time_command, time_loop

import daenkit as dk

README = "run model=lorenz2 filter=reduced_enkf r=12"


def startup(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as empty:
        first = time_command(README, NUMBA_CACHE_DIR=empty, DAENKIT_CACHE=empty)
    rows = [[f"`{README}`, the first time", *first]]
    time_command(README)
    for line in (README, "--help", "list"):
        rows.append([f"`{line}`", *np.median([time_command(line) for _ in range(rounds)], axis=0)])
    show("Whole commands", ["command", "seconds", "MB"], rows)


def sweeps(rounds: int) -> None:
    time_command(README)
    overheads = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            wall = time_command("run -m seed=range(200) cycles=20 workers=1 out=.", folder).seconds
            loops = sum(dk.open_result(p)["seconds"].sum() for p in Path(folder).glob("*.h5"))
            overheads.append(1e3 * (wall - loops) / 200)
    cycles = round(1000 / time_loop("save.fields=false").ms_a_cycle)
    line = f"run -m seed=range(30) cycles={cycles} save.fields=false"
    one, two = (time_command(f"{line} workers={n}").seconds for n in (1, 2))
    with tempfile.TemporaryDirectory() as folder:
        time_command("run -m seed=range(1000) cycles=4 out=.", folder)
        summary = np.median([time_command("summary .", folder).seconds for _ in range(rounds)])
    rows = [
        ["all but the loops, over 200 jobs on one worker", f"{np.median(overheads):.3g} ms a job"],
        ["30 jobs of a second, two workers against one", f"{one / two:.3g} times as fast"],
        ["`summary` of 1,000 files", f"{summary:.3g} s"],
    ]
    show("Sweeps", ["what", "measured"], rows)


def shares(rounds: int) -> None:
    lorenz = [
        "filter=reduced_enkf N_ens=5 beta=0.1",
        "filter=reduced_enkf",
        "filter=reduced_ekf",
        "filter=reduced_ukf",
        "filter=rokf",
    ]
    qg = [
        "filter=reduced_ekf r=20",
        "filter=reduced_enkf r=50 N_ens=10",
        "filter=reduced_enkf r=50 N_ens=50",
    ]
    rows = []
    for line in [
        *(f"model=lorenz2 {k}" for k in lorenz),
        *(f"model=qg {k} cycles=100" for k in qg),
    ]:
        time_loop(f"{line} cycles=2")
        ms, _, share = np.median([time_loop(line) for _ in range(rounds)], axis=0)
        rows.append([f"`{line}`", ms, f"{share:.0%}"])
    show(
        "The share of the model's own steps, the truth's included",
        ["run", "ms a cycle", "share"],
        rows,
    )


def threads(rounds: int) -> None:
    rows = []
    for method in ("reduced_enkf", "enkf"):
        line = f"model=qg filter={method} N_ens=100 cycles=40"
        time_loop(f"{line} cycles=2")
        times = [[time_loop(line, n).ms_a_cycle for n in (1, 2)] for _ in range(rounds)]
        one, two = np.median(times, axis=0)
        rows.append([f"`{line}`", one, two, one / two])
    show("One run on two cores", ["run", "one thread, ms", "two, ms", "ratio"], rows)
