"""Networks that observe single variables."""

import numpy as np

from daenkit.base.arrays import Generator
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.models.model import Model
from daenkit.observations.network import Network
from daenkit.observations.operators import Selection


class RegularNetwork(Network):
    """Every `stride`-th grid point along each axis, from the first, in every layer."""

    name = "regular"

    stride: int = setting(1, "Grid points between observations, along each axis.", at_least=1)

    def sampling(self, model: Model, rng: Generator) -> Selection:
        grid = model.grid
        axes = [np.arange(grid.layers), *(np.arange(0, n, self.stride) for n in grid.shape)]
        indices = np.ravel_multi_index(np.ix_(*axes), (grid.layers, *grid.shape))
        return Selection(np.ravel(indices), grid.state_size)


class RandomNetwork(Network):
    """Distinct variables, drawn once a twin."""

    name = "random"

    count: int | None = setting(None, "Variables observed. null takes a tenth of them.", at_least=0)

    def sampling(self, model: Model, rng: Generator) -> Selection:
        chosen = rng.choice(model.grid.field_size, self.observed_count(model), replace=False)
        return Selection(np.sort(chosen), model.grid.state_size)

    def observed_count(self, model: Model) -> int:
        size = model.grid.field_size
        count = max(1, size // 10) if self.count is None else self.count
        if count > size:
            raise IncompatibleError(
                f"obs.count={count} exceeds the {size} variables of {model}. "
                f"Choose obs.count up to {size}."
            )
        return count


class IndexNetwork(Network):
    """The listed variables."""

    name = "indices"

    indices: list[int] | None = setting(
        None, "The variables observed, from 0. null takes the model's published ones.", at_least=0
    )

    def sampling(self, model: Model, rng: Generator) -> Selection:
        size = model.grid.state_size
        indices = model.default_indices if self.indices is None else self.indices
        if indices is None:
            raise IncompatibleError("obs=indices needs a list, such as 'obs.indices=[0,2]'.")
        if max(indices, default=0) >= size:
            raise IncompatibleError(
                f"obs.indices holds {max(indices)}, but {model} has {size} variables. "
                f"Set obs.indices between 0 and {size - 1}, or choose obs=regular."
            )
        return Selection(np.array(indices), size)
