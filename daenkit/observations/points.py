"""Networks that observe single variables."""

import numpy as np

from daenkit.base.arrays import Generator
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.models.model import Model
from daenkit.observations.by_variable import named_parts, observable
from daenkit.observations.network import Network
from daenkit.observations.operators import Selection


class RegularNetwork(Network):
    """Every `stride`-th grid point along each axis, from the first, in every layer."""

    name = "regular"

    stride: int = setting(1, "Grid points between observations, along each axis.", at_least=1)

    def sampling(self, model: Model, rng: Generator) -> Selection:
        grid = model.grid
        axes = np.meshgrid(*(np.arange(0, n, self.stride) for n in grid.shape), indexing="ij")
        points = grid.points_at(np.stack(axes, axis=-1).reshape(-1, len(axes)))
        indices = np.add.outer(grid.points * np.arange(grid.layers), points[points >= 0])
        # A variable that lies on no grid is observed whole, if it is named.
        extras = [part[part >= grid.field_size] for part in named_parts(self, model)]
        return Selection(np.concatenate([np.ravel(indices), *extras]), grid.state_size)


class RandomNetwork(Network):
    """Observes distinct variables, which are drawn at random once a twin."""

    name = "random"

    count: int | None = setting(None, "Variables observed. null takes a tenth of them.", at_least=0)

    def sampling(self, model: Model, rng: Generator) -> Selection:
        among = observable(self, model)
        chosen = rng.choice(len(among), self.observed_count(model), replace=False)
        return Selection(among[np.sort(chosen)], model.grid.state_size)

    def observed_count(self, model: Model) -> int:
        size = len(observable(self, model))
        count = max(1, size // 10) if self.count is None else self.count
        if count > size:
            whole = (
                "numbers in obs.variables" if named_parts(self, model) else f"variables of {model}"
            )
            raise IncompatibleError(
                f"obs.count={count} exceeds the {size} {whole}. Choose obs.count up to {size}."
            )
        return count


class IndexNetwork(Network):
    """Observes the variables whose indices are listed."""

    name = "indices"

    indices: list[int] | None = setting(
        None,
        "The indices observed, from 0: in the state, or in each of obs.variables. null takes the "
        "model's published ones.",
        at_least=0,
    )

    def sampling(self, model: Model, rng: Generator) -> Selection:
        size = model.grid.state_size
        indices = model.default_indices if self.indices is None else self.indices
        if indices is None:
            raise IncompatibleError("obs=indices needs a list, such as 'obs.indices=[0,2]'.")
        if named := named_parts(self, model):
            if max(indices, default=0) >= (least := min(map(len, named))):
                raise IncompatibleError(
                    f"obs.indices holds {max(indices)}, and counts within each of obs.variables, "
                    f"the smallest of which has {least} numbers. Set obs.indices between 0 and "
                    f"{least - 1}, or drop obs.variables."
                )
            return Selection(np.concatenate([part[indices] for part in named]), size)
        if max(indices, default=0) >= size:
            raise IncompatibleError(
                f"obs.indices holds {max(indices)}, but {model} has {size} variables. "
                f"Set obs.indices between 0 and {size - 1}, or choose obs=regular."
            )
        for index in (
            [] if model.grid.land is None else np.compress(model.grid.land[indices], indices)
        ):
            raise IncompatibleError(f"obs.indices holds {index}, which is on land. Drop it.")
        return Selection(np.array(indices), size)
