"""The time of one EnKF analysis against the number of observations, for Evensen's schemes."""

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from daenkit.assimilation.belief import Ensemble
from daenkit.base.cache import Arrays
from daenkit.filters.enkf import EnKF
from daenkit.linalg.covariance import Dense
from daenkit.models.lorenz96 import Lorenz96
from daenkit.observations.points import RegularNetwork
from daenkit.papers.evensen.studies import analyse

MEMBERS = 50
COUNTS = (100, 200, 400, 800, 1600, 3200, 6400, 12_500, 25_000, 50_000, 100_000)


class Timed(NamedTuple):
    inversion: Any
    largest: int
    """The most observations it is given; a quarter of this when quick."""
    length: float = 5.0
    dense: bool = False


TIMED = {
    "pseudo": Timed("pseudo", 3200, dense=True),
    "subspace, R a matrix": Timed("subspace", 6400, dense=True),
    "subspace, R an operator": Timed("subspace", 100_000),
    "low_rank": Timed("low_rank", 100_000),
    "low_rank, diagonal R": Timed("low_rank", 100_000, length=0.0),
}


def analysis_times(quick: bool) -> Arrays:
    """Processor seconds on one thread (scheme, count); NaN where a scheme was not run."""
    seconds = np.full((len(TIMED), len(COUNTS)), np.nan)
    with threadpool_limits(1):
        for row, timed in zip(seconds, TIMED.values(), strict=True):
            for column, count in enumerate(COUNTS):
                if count <= timed.largest / (4 if quick else 1):
                    row[column] = _least_seconds(timed, count)
    return {"counts": np.array(COUNTS), "seconds": seconds}


def _least_seconds(timed: Timed, count: int, tries: int = 3) -> float:
    """With every point of a ring observed. The first try also pays for what is set up once."""
    rng = np.random.default_rng(0)
    network = RegularNetwork(correlation_length=timed.length)
    _, observation = next(network.schedule(Lorenz96(size=count), rng))
    if timed.dense:
        error = Dense(observation.error.dense())
        # The perturbations are drawn by recursion: to factorise R is no part of the scheme.
        error.sample = observation.error.sample  # type: ignore[method-assign]
        observation = dataclasses.replace(observation, error=error)
    method = EnKF(N_ens=MEMBERS, inversion=timed.inversion)
    members, times = rng.standard_normal((MEMBERS, count)), []
    for _ in range(tries):
        started = time.process_time()
        analyse(method, Ensemble(members), observation)
        times.append(time.process_time() - started)
    return min(times)
