"""The parts of Solonen et al. that are no sweep: Figures 1, 2 and 9, and the cost of a cycle."""

import dataclasses
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from daenkit.assimilation.filter import Filter
from daenkit.assimilation.prior import Prior
from daenkit.base.arrays import Generator
from daenkit.base.cache import Arrays
from daenkit.filters.ekf import EKF
from daenkit.filters.reduced_ekf import ReducedEKF
from daenkit.filters.rokf import ROKF
from daenkit.linalg.covariance import LowRankPlus, ScaledIdentity
from daenkit.models.lorenz2 import Lorenz2
from daenkit.models.model import Model
from daenkit.models.qg import QG
from daenkit.observations.points import RandomNetwork
from daenkit.subspaces.pca import PCA
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import cycle_through
from daenkit.twin.world import World

SMOOTHNESSES = (5, 9, 17, 33, 65)
COSTED_RANK = 20


def priors(quick: bool) -> Arrays:
    """Figure 1: unit variance on the x axis, carried by random 2 x 2 models, with Q = 0.1 I."""
    rng, axis, Q = np.random.default_rng(0), np.array([[1.0, 0.0]]), ScaledIdentity.of(0.1, 2)
    forecasts = [LowRankPlus(axis @ M.T, Q) for M in rng.standard_normal((1000, 2, 2))]
    variances = {
        name: np.array([1 / method.prior_precision(C, axis).item() for C in forecasts])
        for name, method in (("conditional", ReducedEKF()), ("marginal", ROKF()))
    }
    return {"covariance": np.array([C.dense() for C in forecasts]), **variances}


def lorenz_states(quick: bool) -> Arrays:
    """Figure 2: a state for each K, and the model's leading Lyapunov exponent."""
    rng, models = np.random.default_rng(0), [Lorenz2(K=K) for K in SMOOTHNESSES]
    return {
        "K": np.array(SMOOTHNESSES),
        "state": np.array([model.initial_state(rng) for model in models]),
        "exponent": np.array([lyapunov_exponent(model, rng) for model in models]),
    }


def lyapunov_exponent(model: Model, rng: Generator, legs: int = 200, steps: int = 20) -> float:
    """The mean growth rate of a tangent direction that is renormalised after each leg."""
    state = model.initial_state(rng)
    direction, growths = rng.standard_normal((1, len(state))), []
    for leg in range(legs):
        unit = direction / np.linalg.norm(direction)
        state, direction = model.tangent(state, unit, leg * steps * model.dt, steps)
        growths.append(np.log(np.linalg.norm(direction)))
    return float(np.mean(growths[legs // 10 :]) / (steps * model.dt))


def qg_state(quick: bool) -> Arrays:
    """Figure 9: the first twin's truth at its first analysis, and where it is observed."""
    experiment = _qg_twin(ReducedEKF())
    datum = next(World(experiment, experiment.problem(), repeat=0).data())
    nature = QG(depth_error=0)
    truth = np.asarray(datum.truth)
    q = nature.vorticity(truth)
    return {"psi": truth.reshape(q.shape), "q": q, "observed": datum.observation.operator.indices}


def qg_cost(quick: bool) -> Arrays:
    """CPU seconds and peak bytes of one forecast and analysis: the full EKF's, then the reduced.

    The results' own `seconds` would not do: they are wall time, and include the truth and scores.
    """
    with threadpool_limits(1):
        full = _cycle_cost(_qg_twin(EKF(beta=1e-4)), 1 if quick else 5)
        reduced = _cycle_cost(_qg_twin(ReducedEKF(beta=1e-4)), 50)
    return dict(zip(("seconds", "bytes"), np.transpose([full, reduced]), strict=True))


def _qg_twin(method: Filter) -> Experiment:
    """A cycle's cost does not depend on the quality of basis or prior, so these are cheap ones."""
    return Experiment(
        model=QG(),
        obs=RandomNetwork(count=100, interval=6, sigma=2.5e-3),
        filter=method,
        subspace=PCA(r=COSTED_RANK, snapshots=100),
        prior=Prior(mean="model"),
    )


def _cycle_cost(experiment: Experiment, cycles: int) -> tuple[float, float]:
    experiment = dataclasses.replace(experiment, cycles=cycles + 2, burn_in=0)
    problem = experiment.problem()
    steps = cycle_through(
        experiment.filter, problem, iter(list(World(experiment, problem, 0).data()))
    )
    next(steps)  # The first cycle also fits the basis and loads the kernels.
    seconds = []
    for _ in range(cycles):
        started = time.process_time()
        next(steps)
        seconds.append(time.process_time() - started)
    tracemalloc.start()
    try:
        next(steps)
        return float(np.median(seconds)), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
