"""The examples of Evensen's slides: smooth random fields on a ring, updated once.

The slides give no constants, so all are chosen. `SCALE`, `FIVE_PLACES` and the errors of the two
truncation examples are chosen to give the spectra that the slides describe.
"""

import dataclasses
from typing import Any

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.inverting import InvertingFilter
from daenkit.assimilation.prior import Prior
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.cache import Arrays
from daenkit.filters.enkf import EnKF
from daenkit.filters.ensqrt import EnSqrt
from daenkit.linalg.covariance import Diagonal
from daenkit.linalg.inversions import count_kept
from daenkit.models.lorenz96 import Lorenz96
from daenkit.observations.clustered import ClusteredNetwork
from daenkit.observations.network import Network
from daenkit.observations.observation import Observation
from daenkit.observations.points import IndexNetwork, RegularNetwork

POINTS, MEMBERS = 1000, 100
SCALE = 25.0
"""The fields correlate as (1 + d / SCALE) exp(-d / SCALE), with unit variance."""
FIVE_PLACES = [490, 498, 499, 507, 515]
FILTERS: dict[str, type[InvertingFilter]] = {"enkf": EnKF, "ensqrt": EnSqrt}

_ERRORS: dict[str, Any] = {"sigma": 0.5, "correlation_length": 20.0}
NETWORKS: dict[str, Network] = {
    "diagonal R": RegularNetwork(stride=5, sigma=0.5),
    "non-diagonal R": RegularNetwork(stride=5, **_ERRORS),
    "non-diagonal R, clustered": ClusteredNetwork(count=200, clusters=4, width=25.0, **_ERRORS),
}
SCHEMES: dict[str, dict[str, Any]] = {
    "exact": {},
    "pseudo": {"inversion": "pseudo"},
    "subspace": {"inversion": "subspace"},
    "subspace, untruncated": {"inversion": "subspace", "truncation": 1.0},
    "low_rank": {"inversion": "low_rank"},
    "low_rank, 10 N draws": {"inversion": "low_rank", "error_draws": 10 * MEMBERS},
}
ASSUMED_DIAGONAL = "exact, R taken as diagonal"


def five_observations(quick: bool) -> Arrays:
    return _truncated(IndexNetwork(indices=FIVE_PLACES, sigma=0.003), (0.9, 0.999), quick)


def many_observations(quick: bool) -> Arrays:
    return _truncated(RegularNetwork(stride=5, sigma=0.02), (0.99,), quick)


def correlated_errors(quick: bool) -> Arrays:
    """Each scheme on each of `NETWORKS`. Arrays are (network, trial, filter, scheme, ...)."""
    networks = []
    for network in NETWORKS.values():
        trials = []
        for trial in range(5 if quick else 40):
            truth, prior, observation = draw_case(network, trial)
            blind = dataclasses.replace(observation, error=Diagonal(observation.error.diagonal))
            runs = [*((scheme, observation) for scheme in SCHEMES.values()), ({}, blind)]
            trials.append(_compare(truth, prior, observation, runs, trial))
        networks.append(_gather(trials))
    return {name: np.stack([each[name] for each in networks]) for name in networks[0]}


def singular_errors(quick: bool) -> Arrays:
    """Five observations given twice with the same errors, which makes both R and C singular."""
    places = list(range(400, 600, 40))
    _, prior, once = draw_case(IndexNetwork(indices=places, **_ERRORS), 0)
    twice = draw_case(IndexNetwork(indices=2 * places, **_ERRORS), 0)[2]
    twice = twice.with_values(np.tile(once.values, 2))
    gaps = []
    for kind in FILTERS.values():
        for inversion in ("pseudo", "subspace", "low_rank"):
            method = kind(N_ens=MEMBERS, inversion=inversion, truncation=1.0)  # type: ignore[arg-type]
            first, second = (analyse(method, prior, each).members for each in (once, twice))
            gaps.append(np.abs(first - second).max())
    return {"gaps": np.array(gaps)}


def draw_case(network: Network, trial: int) -> tuple[Vector, Ensemble, Observation]:
    """A truth and a prior ensemble from one law, and observations of that truth."""
    rng = np.random.default_rng(trial)
    truth, *members = smooth_fields(rng, 1 + MEMBERS)
    _, observation = next(network.schedule(Lorenz96(size=POINTS), rng))
    values = observation.operator(truth) + observation.error.sample(rng, 1)[0]
    return truth, Ensemble(np.array(members)), observation.with_values(values)


def smooth_fields(rng: Generator, count: int) -> Matrix:
    """White noise filtered by the root of the spectrum of the correlation."""
    distance = np.minimum(np.arange(POINTS), POINTS - np.arange(POINTS)) / SCALE
    spectrum = np.fft.rfft((1 + distance) * np.exp(-distance)).real
    return np.fft.irfft(np.fft.rfft(rng.standard_normal((count, POINTS))) * np.sqrt(spectrum))


def analyse(
    method: InvertingFilter, prior: Ensemble, observation: Observation, seed: int = 0
) -> Ensemble:
    """One analysis. The model only lends its ring, and is never run."""
    model, rng = Lorenz96(size=len(prior.mean)), np.random.default_rng([seed, 1])
    return method.analyse(prior, observation, Problem(model, RegularNetwork(), Prior(), None, rng))


def _truncated(network: Network, shares: tuple[float, ...], quick: bool) -> Arrays:
    """The exact inverse, then the pseudo-inverse at each share. Arrays are (trial, ...)."""
    schemes = [{}, *({"inversion": "pseudo", "truncation": share} for share in shares)]
    trials = []
    for trial in range(5 if quick else 41):
        truth, prior, observation = draw_case(network, trial)
        forecast = np.cov(observation.operator(prior.members).T)
        values = np.linalg.eigvalsh(observation.error.add_to(forecast))[::-1]
        row = _compare(truth, prior, observation, [(s, observation) for s in schemes], trial)
        kept = np.array([count_kept(values, share) for share in shares])
        trials.append(row | {"eigenvalues": values, "kept": kept})
    return _gather(trials) | {"shares": np.array(shares)}


def _compare(
    truth: Vector,
    prior: Ensemble,
    observation: Observation,
    runs: list[tuple[dict[str, Any], Observation]],
    trial: int,
) -> Arrays:
    """Both filters under each of `runs`, of which the first is the exact one."""
    analyses = [
        [analyse(kind(N_ens=MEMBERS, **scheme), prior, told, trial) for scheme, told in runs]
        for kind in FILTERS.values()
    ]
    means = np.array([[each.mean for each in row] for row in analyses])
    spreads = np.sqrt([[each.variance for each in row] for row in analyses])
    seen = observation.operator.indices
    return {
        "error": _rms((means - truth)[..., seen]),
        "spread": _rms(spreads[..., seen]),
        "departure": _rms((means - means[:, :1])[..., seen])
        / _rms((means[0, 0] - prior.mean)[seen]),
        "example_truth": truth,
        "example_places": seen,
        "example_values": observation.values,
        "example_means": means,
        "example_spreads": spreads,
    }


def _gather(trials: list[Arrays]) -> Arrays:
    """The scores of all trials, and the fields of the first."""
    return {
        name: first if name.startswith("example") else np.stack([each[name] for each in trials])
        for name, first in trials[0].items()
    }


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=-1))
