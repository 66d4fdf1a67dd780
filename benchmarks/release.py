"""This checkout beside release 1, which runs in a venv of its own. The two take turns."""

import os
import subprocess
import sys
import tempfile

import numpy as np
from cycles import CASES, REDUCED
from timing import show, time_command

_LARGE = "model=lorenz96 model.size=20000 filter=letkf N_ens=20 cycles=20"
TARGETS = {
    **{CASES[case][0]: (CASES[case][1], 1) for case in ("etkf", "enkf", "lorenz2_enkf")},
    REDUCED[0]: (REDUCED[1], 1),
    "Lorenz 96 with 20,000 variables, letkf N=20, two cores": (_LARGE, 2),
}
OTHERS = {
    **{CASES[case][0]: (CASES[case][1], 1) for case in ("letkf", "ekf", "lorenz2_letkf")},
    **{f"Lorenz II, {name}": (f"filter={name}", 1) for name in ("reduced_ekf", "rrsqrt", "var3d")},
    "sakov2012, etkf N=10": ("experiment=sakov2012 filter=etkf", 1),
    "QG, reduced_enkf N=20": ("model=qg cycles=60", 1),
    "heat, cg_enkf N=20": ("model=heat filter=cg_enkf cycles=60", 1),
}
SWEEP = "run -m beta=range(0.01,0.2095,0.001)"

_SIDE = """
import contextlib, io, pathlib, shlex, sys, tempfile
import daenkit
from daenkit.cli.main import main
for line in sys.stdin:
    with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
        main(["run", *shlex.split(line), f"out={out}"])
        result = daenkit.open_result(next(pathlib.Path(out).glob("*.h5")))
        figures = result["seconds"].sum() / result["cycles_done"].sum(), result.mean("rmse")
    print(1e3 * figures[0], figures[1], flush=True)
"""


def beside_release_1(rounds: int) -> None:
    if not (old := os.environ.get("RELEASE_1_PYTHON")):
        print("\nRelease 1 is not installed, so there is no comparison with it.")
        return
    pythons = old, sys.executable
    with tempfile.TemporaryDirectory() as empty:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": empty}
        sides = [subprocess.Popen([python, "-c", _SIDE], **pipes) for python in pythons]
        rows = [_row(title, *case, sides, rounds) for title, case in (TARGETS | OTHERS).items()]
        for side in sides:
            side.communicate()
    header = ["case", "release 1, ms a cycle", "now", "ratio", "RMSE, release 1", "now"]
    show(f"Beside release 1; medians of {rounds} pairs of runs", header, rows)
    times = np.array(
        [[time_command(SWEEP, python=p).seconds for p in pythons] for _ in range(rounds)]
    )
    row = [f"`{SWEEP}`", *np.median(times, axis=0), np.median(times[:, 0] / times[:, 1])]
    show("200 default jobs, as a whole command", ["command", "release 1, s", "now", "ratio"], [row])


def _row(title: str, line: str, cores: int, sides: list[subprocess.Popen], rounds: int) -> list:
    def timed(side: subprocess.Popen, keys: str) -> list[float]:
        print(f"{keys} workers={cores}", file=side.stdin, flush=True)
        return [float(word) for word in side.stdout.readline().split()]

    for side in sides:
        timed(side, f"{line.partition(' cycles=')[0]} cycles=4")
    runs = np.array(
        [[timed(side, f"{line} seed={seed}") for side in sides] for seed in range(rounds)]
    )
    times, errors = runs[..., 0], runs[..., 1]
    ratio = np.median(times[:, 0] / times[:, 1])
    return [title, *np.median(times, axis=0), ratio, *np.median(errors, axis=0)]
