"""What the figures of Heemink et al. show and no result file holds."""

from collections import deque

import numpy as np
from numpy.polynomial import Polynomial

from daenkit.assimilation.modes import Modal
from daenkit.assimilation.prior import Prior
from daenkit.base.cache import Arrays
from daenkit.filters.rrsqrt import RRSQRT
from daenkit.models.advection import Advection
from daenkit.observations.points import IndexNetwork
from daenkit.twin.experiment import Experiment
from daenkit.twin.loop import assimilate

INTEGRAND, CONTROL_VARIATE = Polynomial([0, 0, 2, -1]), Polynomial([0, 1])
"""The f and phi of section 2."""


def example_variances() -> tuple[float, float]:
    """Eqs. 3 and 6 times N: the variances of f and of f - phi, for a uniform draw from [0, 1]."""
    plain, reduced = (
        float((g**2).integ()(1) - g.integ()(1) ** 2)
        for g in (INTEGRAND, INTEGRAND - CONTROL_VARIATE)
    )
    return plain, reduced


def flow(quick: bool) -> Arrays:
    """Figure 2: `velocity` (component, y, x), and the `sources` and `sensors` as (x, y) from 1."""
    model = Advection()
    sites = {"sources": model.sources, "sensors": np.array(model.default_indices)}
    positions = {name: model.grid.positions(cells)[:, ::-1] + 1 for name, cells in sites.items()}
    return {"velocity": model.velocity(), **positions}


def spectrum_experiment(quick: bool) -> Experiment:
    """The published twin. The text computes Figure 7 with 100 modes, and its caption with 50."""
    return Experiment(
        model=Advection(),
        obs=IndexNetwork(sigma=0.1),
        filter=RRSQRT(r=50 if quick else 100, beta=0.0, side="positive"),
        prior=Prior(variance=0.0),
        cycles=100,
        burn_in=0,
        repeats=2 if quick else 10,
    )


def spectrum(quick: bool) -> Arrays:
    """Figure 7: the `eigenvalues` (twin, mode) of the last analysis covariance, P(100|100)."""
    experiment, eigenvalues = spectrum_experiment(quick), []
    for repeat in range(experiment.repeats):
        last = deque(assimilate(experiment, repeat), maxlen=1)[0].analysis
        assert isinstance(last, Modal)
        eigenvalues.append(np.vecdot(last.modes, last.modes))
    return {"eigenvalues": np.array(eigenvalues)}
