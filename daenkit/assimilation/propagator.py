"""The tangent-linear model within a subspace, learned as an affine function of the state."""

import itertools
from typing import NamedTuple

import numpy as np

from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.training import SAMPLES_A_MODE, Training
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.cache import Arrays
from daenkit.base.errors import IncompatibleError
from daenkit.base.launches import stage
from daenkit.linalg.dense import thin_svd

_GAPS = 200
"""How many of the network's first gaps decide the usual one."""
_RIDGES = 10.0 ** np.arange(-8, 4.5, 0.5)


class Propagator(NamedTuple):
    """M = P J(x) P' over `steps` steps, as `usual` + sum of a_i `slopes`[i].

    The coordinates are a = P (x_mid - `centre`), for the mean x_mid of the first and last state.
    """

    usual: Matrix
    slopes: Matrix
    """(coordinate, entry of M)."""
    centre: Vector
    steps: int
    staying: float
    """The correlation, over those steps, of the free run's part outside the subspace."""
    runs: int
    """The model runs that it took to learn."""

    def over(self, first: Vector, last: Vector, steps: int, problem: Problem) -> Matrix:
        """M for the `steps` steps that took the state from `first` to `last`.

        Another gap than the usual one is cut into usual ones along the straight line between the
        two. For a last part f of one, M becomes I + f (M - I).
        """
        P, last = problem.basis.vectors, problem.nearest(last, first)
        middle = P @ (problem.nearest((first + last) / 2, self.centre) - self.centre)
        change, M = P @ (last - first), np.eye(len(P))
        for done in range(0, steps, self.steps):
            part = min(self.steps, steps - done)
            a = middle + ((done + part / 2) / steps - 0.5) * change
            piece = self.usual + (a @ self.slopes).reshape(M.shape)
            M = M + part / self.steps * (piece @ M - M)
        return M


def learned_propagator(training: Training) -> Propagator:
    steps = usual_gap(training.problem)
    fit = training.fitted("propagator", steps, lambda: _fit(training, steps))
    return Propagator(
        fit["usual"], fit["slopes"], fit["centre"], steps, float(fit["staying"]), int(fit["runs"])
    )


def usual_gap(problem: Problem) -> int:
    """The median number of steps between the network's first analyses."""
    network = problem.given_network
    times = list(itertools.islice(network.steps(problem.given_model), _GAPS))
    gaps = sorted(gap for gap in np.diff(times if len(times) > 1 else [0, *times]) if gap > 0)
    return int(gaps[(len(gaps) - 1) // 2]) if gaps else network.interval


def ridge_slopes(inputs: Matrix, outputs: Matrix) -> Matrix:
    """B with `outputs` near `inputs` B, for columns whose means are 0.

    The ridge is that which best predicts each row from the others. So where the outputs are far
    from linear in the inputs, B shrinks to 0 and does not fit their noise.
    """
    count, sizes = len(inputs), np.linalg.norm(inputs, axis=0)
    # A coordinate that hardly varied must not be blown up to the size of the others.
    sizes = np.maximum(sizes, 1e-6 * sizes.max())
    if count < 3 or not sizes.all():
        return np.zeros((inputs.shape[1], outputs.shape[1]))
    U, s, V_t = thin_svd(inputs / sizes)
    gram = outputs @ outputs.T

    def left_out_error(ridge: float) -> float:
        rest = np.eye(count) - 1 / count - (U * (s**2 / (s**2 + ridge))) @ U.T
        return float(np.sum(np.vecdot(rest @ gram, rest) / rest.diagonal() ** 2))

    ridge = min(_RIDGES, key=left_out_error)
    return (V_t.T * (s / (s**2 + ridge)) / sizes[:, None]) @ (U.T @ outputs)


def _fit(training: Training, steps: int) -> Arrays:
    problem, states = training.problem, training.states
    P, centre = problem.basis.vectors, states.mean(axis=0)
    count = 1 if problem.model.linear else min(SAMPLES_A_MODE * len(P), len(states) - 1)
    coordinates, entries = np.empty((count, len(P))), np.empty((count, len(P) ** 2))
    before = problem.model_runs, problem.model_seconds
    products = np.zeros((2, 2))
    # Not from the last snapshot, where the model's forcings may end.
    for row, n in enumerate(np.arange(count) * (len(states) - 1) // count):
        with stage("training"):
            last, moved = problem.tangent(states[n], P, Window(training.time_of(int(n)), steps))
        ends = np.array([states[n], problem.nearest(last, states[n])]) - centre
        inside = ends @ P.T
        products += ends @ ends.T - inside @ inside.T
        coordinates[row] = inside.mean(axis=0)
        entries[row] = (P @ moved.T).ravel()
    runs = problem.model_runs - before[0]
    problem.model_runs, problem.model_seconds = before
    if not np.vdot(entries, entries) + np.vdot(coordinates, coordinates) < 1e200:
        raise IncompatibleError(
            f"the tangent of {problem.given_model} over {steps} steps is not finite at a state of "
            "its free run, so it cannot be learned. Observe more often, or choose filter=enkf."
        )
    offset, usual = coordinates.mean(axis=0), entries.mean(axis=0)
    entries -= usual
    slopes = ridge_slopes(coordinates - offset, entries)
    usual = (usual - offset @ slopes).reshape(len(P), len(P))
    staying = np.clip(2 * products[0, 1] / (products.trace() or 1.0), 0.0, 1.0)
    fit = {"usual": usual, "slopes": slopes, "centre": centre}
    return fit | {"staying": staying, "runs": np.array(runs)}
