"""A network whose observations crowd round a few places."""

import numpy as np

from daenkit.base.arrays import Generator
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.models.model import Model
from daenkit.observations.by_variable import observable
from daenkit.observations.operators import Selection
from daenkit.observations.points import RandomNetwork


class ClusteredNetwork(RandomNetwork):
    """Distinct variables, drawn once a twin from Gaussian bumps about random centres."""

    name = "clustered"

    clusters: int = setting(3, "Clusters. They share the observations equally.", at_least=1)
    width: float = setting(
        2.0,
        "Standard deviation of a cluster, in grid points. A full one spills over outwards.",
        at_least=1e-6,
    )

    def sampling(self, model: Model, rng: Generator) -> Selection:
        grid = model.grid
        grid.require_rows(str(self), "Choose obs=random.")
        count = self.observed_count(model)
        if self.clusters > grid.points:
            raise IncompatibleError(
                f"obs.clusters={self.clusters} exceeds the {grid.points} grid points of {model}. "
                f"Choose obs.clusters up to {grid.points}."
            )
        points = grid.positions(np.arange(grid.points))
        centres = points[rng.choice(grid.points, self.clusters, replace=False)]
        among, taken = observable(self, model), np.zeros(grid.field_size, dtype=bool)
        if among[-1] >= grid.field_size:
            raise IncompatibleError(
                f"{self} needs places, and one of obs.variables lies on no grid. Choose obs=random."
            )
        barred = np.isin(np.arange(grid.field_size), among, invert=True)
        for number, centre in enumerate(centres[:count]):
            share = len(range(number, count, self.clusters))
            exponent = (grid.distances(centre[None], points)[0] / self.width) ** 2 / 2
            # The smallest of these keys are a weighted draw without replacement (the Gumbel
            # trick), and need no weights, which would underflow far from the centre.
            keys = np.tile(exponent, grid.layers) - rng.gumbel(size=grid.field_size)
            keys[taken | barred] = np.inf
            taken[np.argpartition(keys, share - 1)[:share]] = True
        return Selection(np.flatnonzero(taken), grid.state_size)
