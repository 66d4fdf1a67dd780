"""Keeping observations out of an analysis: those withheld for scoring, and those rejected."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.observations.observation import Observation


@dataclass(frozen=True, eq=False)
class Withholding:
    """All that is observed at some places, at every time."""

    roles: dict[str, bool]
    """For each place, whether it is withheld."""

    @classmethod
    def drawn(
        cls, share: float, indices: Array, positions: Matrix, rng: Generator, known: dict[str, bool]
    ) -> "Withholding":
        """The places that are `known` from an earlier run keep their roles."""
        new = sorted(set(_places(indices, positions)) - known.keys())
        if (total := len(new) + len(known)) < 2:
            raise IncompatibleError(
                f"obs.withhold={share:g} keeps places out of the analysis, and there are not two. "
                "Leave it at 0: the innovations also come from data that the forecast never saw."
            )
        count = min(max(round(share * total), 1), total - 1) - sum(known.values())
        return cls(known | {new[k]: n < count for n, k in enumerate(rng.permutation(len(new)))})

    def split(self, observation: Observation) -> Observation:
        """The part of `observation` to assimilate, with the rest as its `withheld`."""

        def templates() -> tuple[Array, Observation, Observation]:
            places = _places(observation.operator.indices, observation.positions)
            out = np.array([self.roles.get(place, False) for place in places], bool)
            return out, observation.subset(~out), observation.subset(out)

        out, used, withheld = observation.remember(self, templates)
        used, values = used.with_values(observation.values[~out]), observation.values[out]
        return dataclasses.replace(used, withheld=withheld.with_values(values))


def _places(indices: Array, positions: Matrix) -> list[str]:
    """What has no position is told apart by its index."""
    keys = np.where(np.isnan(positions), -1.0 - np.asarray(indices)[:, None], positions + 0.0)
    return [key.tobytes().hex() for key in keys]


def without(observation: Observation, rejected: Array, innovations: Vector) -> Observation:
    """`observation` less the values that the boolean mask `rejected` marks, which are counted."""
    if not rejected.any():
        return observation
    count = observation.rejected + int(rejected.sum())
    kept = observation.subset(~rejected)
    kept.outliers = observation.subset(rejected), innovations[rejected]
    return dataclasses.replace(kept, withheld=observation.withheld, rejected=count)
