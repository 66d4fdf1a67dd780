"""Localisation for the filters that take one observation at a time."""

import numpy as np

from daenkit.assimilation.filter import Filter
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.square_root import require_independent_errors
from daenkit.base.machine import require_memory
from daenkit.observations.neighbours import Neighbours, neighbours, points_within
from daenkit.observations.observation import Observation
from daenkit.observations.reach import Cutoff, cutoff_text


def check_serial_cutoff(method: Filter, cutoff: Cutoff, problem: Problem) -> None:
    grid, m = problem.grid, problem.obs.capacity(problem.model)
    grid.require_spatial("filter.cutoff", "Leave it out.")
    require_independent_errors(f"{method} with a cutoff", problem)
    require_memory(
        3 * m * points_within(grid, cutoff) * (grid.layers + m / grid.points),
        f"{method} with {m} observations and filter.cutoff={cutoff_text(cutoff)}",
        "Lower filter.cutoff.",
    )


def serial_neighbours(
    method: Filter, cutoff: Cutoff, observation: Observation, problem: Problem
) -> Neighbours:
    """Each observation's neighbours among the observations and then the variables."""

    def search() -> Neighbours:
        require_independent_errors(f"{method} with a cutoff", problem, observation)
        grid, places = problem.grid, observation.positions
        targets = np.vstack([places, grid.positions(np.arange(grid.state_size))])
        return neighbours(grid, places, targets, cutoff)

    return observation.remember(("serial", str(cutoff)), search)
