"""DAPPER's half of the comparison. Runs in DAPPER's own venv.

Reads lines "CASE on|off" and answers each with "SECONDS_A_CYCLE RMSE". With "off", DAPPER's
statistics are not computed at all.
"""

import contextlib
import sys
import time

import numpy as np

with contextlib.redirect_stdout(sys.stderr):
    import dapper
    import dapper.da_methods as methods
    import dapper.mods as modelling
    from dapper.mods import Lorenz05
    from dapper.mods.Lorenz63 import sakov2012
    from dapper.mods.Lorenz96 import sakov2008
    from dapper.stats import Stats
    from dapper.tools import progressbar
    from dapper.tools.localization import nd_Id_localization

CUTOFF_PER_RADIUS = 3.64


def lorenz96() -> tuple:
    return sakov2008.HMM, *sakov2008.HMM.simulate(), 400


def sparser(dt: float, interval: int) -> tuple:
    """sakov2008 with fewer analyses."""
    setup = sakov2008.HMM.copy()
    setup.tseq = modelling.Chronology(dt, dko=interval, Ko=399, BurnIn=20)
    return setup, *setup.simulate(), 150


def every_fourth() -> tuple:
    return sparser(0.05, 4)


def every_fifteenth() -> tuple:
    return sparser(0.01, 15)


def lorenz63() -> tuple:
    return sakov2012.HMM, *sakov2012.HMM.simulate(), 64


def lorenz2() -> tuple:
    """daenkit's default set-up. The truth has a perturbed forcing, no noise, and is spun up."""
    rng, observed = np.random.default_rng(0), np.arange(0, 240, 10)
    nature = Lorenz05.Model(M=240, J=1, K=33, Force=14 * (1 + 0.01 * rng.standard_normal(240)))
    states = [rng.standard_normal(240)]
    for _ in range(1800):
        states.append(nature.step1(states[-1], 0, 0.025))
    truth = np.array(states[1000:])
    values = truth[2::2, observed] + 0.5 * rng.standard_normal((400, 24))
    step = Lorenz05.Model(M=240, J=1, K=33, Force=14).step1
    setup = modelling.HiddenMarkovModel(
        # DAPPER's noise is per unit time, and a cycle lasts 0.05.
        modelling.Operator(M=240, model=step, noise=0.01 / 0.05),
        modelling.Operator(
            **modelling.partial_Id_Obs(240, observed),
            noise=0.25,
            # Two points to a local analysis, as in DAPPER's own Lorenz 96 set-up.
            localizer=nd_Id_localization((240,), (2,), observed),
        ),
        modelling.Chronology(0.025, dko=2, Ko=399, BurnIn=5),
        modelling.GaussRV(mu=np.zeros(240), C=1.0),
    )
    return setup, truth, values, 100


CASES = {
    "etkf": (lorenz96, lambda: methods.EnKF("Sqrt", N=24, infl=1.013, rot=True)),
    "enkf": (lorenz96, lambda: methods.EnKF("PertObs", N=40, infl=1.06)),
    "letkf": (lorenz96, lambda: methods.LETKF(N=7, rot=True, infl=1.04, loc_rad=4)),
    "ekf": (lorenz96, lambda: methods.ExtKF(infl=10)),
    "lorenz2_enkf": (lorenz2, lambda: methods.EnKF("PertObs", N=100)),
    "lorenz2_letkf": (lorenz2, lambda: methods.LETKF(N=20, loc_rad=60 / CUTOFF_PER_RADIUS)),
    "enkf_n": (lorenz96, lambda: methods.EnKF_N(N=24, xN=2, rot=True)),
    "enks": (every_fifteenth, lambda: methods.EnKS("Sqrt", N=25, infl=1.08, Lag=12)),
    "ienks": (lorenz63, lambda: methods.iEnKS("Sqrt", N=10, infl=1.02, rot=True)),
    "long_ienks": (every_fourth, lambda: methods.iEnKS("Sqrt", N=20, Lag=4, xN=2)),
    "pf": (lorenz63, lambda: methods.PartFilt(N=800, reg=0.9, NER=0.2)),
}


def main() -> None:
    progressbar.disable_progbar = True
    dapper.set_seed(3000)
    assess, twins = Stats.assess, {}
    for line in sys.stdin:
        case, statistics = line.split()
        make_twin, make_method = CASES[case]
        with contextlib.redirect_stdout(sys.stderr):
            if make_twin not in twins:
                twins[make_twin] = make_twin()
            setup, truth, values, burn_in = twins[make_twin]
            Stats.assess = assess if statistics == "on" else lambda *_, **__: None
            method, started = make_method(), time.perf_counter()
            method.assimilate(setup, truth, values, liveplots=False)
            seconds = time.perf_counter() - started
        error = np.nan
        if statistics == "on":
            gaps = method.stats.mu.a - truth[setup.tseq.kko]
            error = np.sqrt(np.mean(gaps**2, axis=1))[burn_in:].mean()
        print(seconds / len(values), error, flush=True)


if __name__ == "__main__":
    main()
