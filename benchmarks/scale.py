"""A million variables, and how time grows with size."""

import tempfile
from pathlib import Path

import numpy as np
from timing import show, time_command, time_loop

import daenkit as dk
from daenkit.config.catalogue import options

HEAT = "run model=heat cycles=4 save.fields=false"
LARGE = [
    "model.size=1024 filter=cg_enkf N_ens=20",
    "model.size=1024 filter=reduced_enkf subspace=laplace r=50 N_ens=20",
    "model.size=128 filter=cg_enkf N_ens=50",
]
_BASE = "model=lorenz2 K=33 cycles=40 subspace=laplace prior.mean=climate prior.variance=0.1 "
_BASE += "truth.start=prior beta=0.1 obs=random obs.count=24"
GROWTH = {"state": "model.size=2400", "observations": "obs.count=240", "cycles": "cycles=400"}
_CUBIC = {"kf", "ekf", "reduced_kf", "rts"}


def large(rounds: int) -> None:
    time_command(f"{HEAT} filter=cg_enkf")
    rows = [[f"`{line}`", *time_command(f"{HEAT} {line}")] for line in LARGE]
    show(f"Large states: `{HEAT}`", ["with", "seconds", "MB"], rows)
    lengths = [[n, *time_command(f"run N_ens=5 beta=0.1 cycles={n}")] for n in (400, 4000, 40000)]
    show("Long runs", ["cycles", "seconds", "MB"], lengths)


def million(rounds: int) -> None:
    line = "run model=lorenz96 filter=letkf N_ens=20 cycles=4 save.fields=false"
    time_command(line)
    rows = []
    for size in (10_000, 100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            whole = time_command(f"{line} model.size={size} out=.", folder)
            loop = dk.open_result(next(Path(folder).glob("*.h5")))["seconds"].sum()
        rows.append([f"{size:,}", loop / 4, *whole])
    show(f"`{line}`", ["variables", "seconds a cycle", "whole command, seconds", "MB"], rows)


def growth(rounds: int) -> None:
    def cost(line: str) -> float:
        return float(np.median([time_loop(line).ms_a_cycle for _ in range(rounds)]))

    rows = []
    for name in [name for name in options("filter") if name not in _CUBIC]:
        line = f"{_BASE} filter={name}"
        try:
            base = cost(line)
        except dk.IncompatibleError:
            continue
        ratios = [cost(f"{line} {more}") / base for more in GROWTH.values()]
        rows.append([name, base, *ratios[:2], 10 * ratios[2]])
    header = ["filter", "ms a cycle", *(f"10 x {what}" for what in GROWTH)]
    show("How many times longer a run takes", header, rows)
