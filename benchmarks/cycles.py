"""Time a cycle, beside DAPPER if its Python is given."""

import os
import subprocess
import tempfile

import numpy as np
from timing import show, time_loop

SAKOV = "experiment=sakov2008 filter="
CASES = {
    "etkf": (
        "sakov2008, etkf N=24",
        f"{SAKOV}etkf N_ens=24 filter.inflation=1.013 filter.rotate=true",
    ),
    "enkf": ("sakov2008, enkf N=40", f"{SAKOV}enkf N_ens=40 filter.inflation=1.06"),
    "letkf": (
        "sakov2008, letkf N=7",
        f"{SAKOV}letkf N_ens=7 filter.inflation=1.04 filter.cutoff=14.56 filter.rotate=true",
    ),
    # DAPPER inflates the EKF's covariance tenfold per unit time: 10^(0.05 / 2) for deviations.
    "ekf": ("sakov2008, ekf", f"{SAKOV}ekf filter.inflation=1.05925"),
    "lorenz2_enkf": ("Lorenz II, enkf N=100", "filter=enkf N_ens=100 beta=0.01"),
    "lorenz2_letkf": ("Lorenz II, letkf N=20", "filter=letkf N_ens=20 beta=0.01 filter.cutoff=60"),
    "enkf_n": (
        "sakov2008, enkf_n N=24",
        f"{SAKOV}enkf_n N_ens=24 filter.finite_size=2 filter.rotate=true",
    ),
    "enks": (
        "Lorenz 96 every 15 steps, enks N=25",
        f"{SAKOV}enks model.dt=0.01 obs.interval=15 N_ens=25 filter.inflation=1.08 filter.lag=12",
    ),
    "ienks": (
        "sakov2012, ienks N=10",
        "experiment=sakov2012 filter=ienks filter.inflation=1.02 filter.rotate=true",
    ),
    "long_ienks": (
        "sakov2008 every 4 steps, ienks N=20",
        f"{SAKOV}ienks obs.interval=4 N_ens=20 filter.lag=4 filter.finite_size=2",
    ),
    "pf": (
        "sakov2012, pf N=800",
        "experiment=sakov2012 filter=pf N_ens=800 filter.jitter=0.9 filter.resample_below=0.2",
    ),
}
REDUCED = ("Lorenz II, reduced_enkf r=12 N=5", "filter=reduced_enkf r=12 N_ens=5 beta=0.1")


class Dapper:
    """DAPPER's side, kept running so that the two can alternate."""

    def __init__(self, python: str) -> None:
        self.home = tempfile.TemporaryDirectory()  # DAPPER makes folders in the user's home.
        self.process = subprocess.Popen(
            [python, os.path.join(os.path.dirname(__file__), "dapper_side.py")],
            env=os.environ | {"HOME": self.home.name, "DAPPER_LIVEPLOTTING": "no"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def time(self, case: str, statistics: str) -> tuple[float, float]:
        print(case, statistics, file=self.process.stdin, flush=True)
        seconds, rmse = map(float, self.process.stdout.readline().split())
        return 1e3 * seconds, rmse


def compare(rounds: int, dapper_python: str | None) -> None:
    dapper = Dapper(dapper_python) if dapper_python else None
    header = ["case", "daenkit, ms a cycle", "RMSE", "model's share"]
    if dapper:
        header += ["DAPPER, ms", "RMSE", "ratio", "statistics off, ms", "ratio"]
    rows, ratios, theirs = [], [], {}
    for case, (title, line) in (CASES | {"reduced": REDUCED}).items():
        time_loop(f"{line} cycles=5")
        ours, on, off = [], [], []
        for seed in range(rounds):
            ours.append(time_loop(f"{line} seed={seed}"))
            if dapper and case in CASES:
                on.append(dapper.time(case, "on"))
                off.append(dapper.time(case, "off")[0])
        ms, rmse, share = np.median(ours, axis=0)
        rows.append([title, ms, rmse, f"{share:.0%}"])
        if dapper:
            if case in CASES:
                theirs[case] = (*np.median(on, axis=0), np.median(off))
                ratios.append(theirs[case][0] / ms)
            slow, their_rmse, bare = theirs.get(case) or theirs["lorenz2_enkf"]
            rows[-1] += [slow, their_rmse, slow / ms, bare, bare / ms]
    show(f"Time a cycle on one thread; medians of {rounds} runs", header, rows)
    if dapper:
        dapper.process.communicate()
        print("\nThe last row stands beside DAPPER's EnKF with N=100, which is as accurate.")
        print(f"Geometric mean of the other ratios: {np.exp(np.mean(np.log(ratios))):.3g}")
