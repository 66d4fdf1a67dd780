"""The deterministic ensemble Kalman filter."""

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.square_root import SquareRootFilter, whitened
from daenkit.base.arrays import Matrix
from daenkit.linalg.covariance import ScaledIdentity
from daenkit.linalg.gain import exact_gain
from daenkit.observations.observation import Observation


class DEnKF(SquareRootFilter):
    """The Kalman gain for the mean, and half of it for the anomalies."""

    name = "denkf"
    loses_tiny_errors = "never"
    vague_limits = 1e4, 1e26  # An analysis can at most halve its spread.

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """a + K (d - H a / 2) for each anomaly a, with d the innovation of the mean."""
        A, data = ensemble.anomalies, whitened(ensemble, observation)
        Y, d = data[:-1], data[-1]
        gain = exact_gain(Y, ScaledIdentity.of(1 / (len(A) - 1), len(d)))
        return A + gain.increments(d - 0.5 * Y, A)
