"""The rank histogram filter."""

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.rank_histogram import update_serially
from daenkit.assimilation.serial import check_serial_cutoff, serial_neighbours
from daenkit.assimilation.square_root import SquareRootFilter
from daenkit.base.arrays import Matrix
from daenkit.base.settings import setting
from daenkit.observations.distribution import Distribution
from daenkit.observations.observation import Observation
from daenkit.observations.reach import Cutoff, cutoff_setting

_SHARP = 3.0
"""In errors: from this spread or distance on, members without tails cannot follow the data."""


class RHF(SquareRootFilter):
    """Takes the observations one at a time, in random order, with no Gaussian prior for any."""

    name = "rhf"

    cutoff: Cutoff | None = cutoff_setting()
    tails: bool | None = setting(
        None,
        "Whether the prior reaches beyond the outermost members, as Anderson's does. null gives "
        f"it tails where their spread, or the observation's distance from them, exceeds {_SHARP:g} "
        "of its errors, and everywhere if parameters are estimated.",
    )

    @property
    def in_two_stages(self) -> bool:
        """That takes the analysis to be linear in the data."""
        return False

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.cutoff is not None:
            check_serial_cutoff(self, self.cutoff, problem)

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        z = observation.error.whiten(observation.operator(ensemble.members) - observation.values)
        joint = np.ascontiguousarray(np.hstack([z, ensemble.anomalies]).T)
        near = None
        if self.cutoff is not None:
            near = serial_neighbours(self, self.cutoff, observation, problem)
        order = problem.rng.permutation(observation.size)
        usual = 0.0 if problem.parameter_count else _SHARP
        tails_from = {True: 0.0, None: usual, False: np.inf}[self.tails]
        update_serially(joint, order, near, Distribution.of(problem.given_network), tails_from)
        return np.ascontiguousarray(joint[observation.size :].T)
