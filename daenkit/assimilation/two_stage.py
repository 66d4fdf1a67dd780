"""An ensemble analysis that treats the parameters apart from the state.

A localised filter has no place for a parameter. Updating it with the unlocalised covariance of a
small ensemble takes the data for far more than they are. Instead the members' anomalies are split
into what the whitened parameters w explain and the rest, x = w E + x'. The filter analyses x',
with some gain K. That gain also tells the innovations' covariance S for given parameters, as
S^-1 = R^-1 (I - H K), so that

    w ~ N(J^-1 H E S^-1 d, J^-1),   J = I + H E S^-1 (H E)',   E <- E - K H E

Without localisation this is the Kalman update of the joint state. It costs one more analysis
for each parameter.
"""

import math
from collections.abc import Callable

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.parameter_draws import principal_axes
from daenkit.base.arrays import Matrix
from daenkit.observations.observation import Observation

Update = Callable[[Ensemble, Observation], Matrix]


def two_stage(update: Update, ensemble: Ensemble, observation: Observation, count: int) -> Matrix:
    """The analysis members, for a linear operator and `count` parameters at the state's end."""
    A, H, root = ensemble.anomalies, observation.operator, math.sqrt(len(ensemble.members) - 1)
    U = principal_axes(A[:, -count:])[0]
    if not U.size:
        return update(ensemble, observation)
    E = U.T @ A / root
    rest = ensemble.members.copy()
    rest[:, :-count] -= root * U @ E[:, :-count]
    given, predicted, HE = Ensemble(rest), H(ensemble.mean), H(E)
    members = update(given, observation)
    for row, observed in zip(E, HE, strict=True):
        moved = update(given, observation.with_values(predicted + observed)).mean(axis=0)
        row[:-count] -= (moved - ensemble.mean)[:-count]
    weighted = observation.error.solve(HE)
    information = weighted @ H(E).T
    values, axes = np.linalg.eigh((information + information.T) / 2)
    variances = 1 / (1 + np.maximum(values, 0))
    pull = weighted @ (observation.values - H(members.mean(axis=0)))
    # From the analysis, since that may have rotated the members.
    w = (members[:, -count:] - members[:, -count:].mean(axis=0)) @ np.linalg.pinv(E[:, -count:])
    w = (w @ axes * np.sqrt(variances) + pull @ axes * variances) @ axes.T
    members[:, -count:] = ensemble.mean[-count:]
    return members + w @ E
