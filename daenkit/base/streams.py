"""Independent random streams, so that no draw depends on what else was drawn."""

from enum import IntEnum

import numpy as np

from daenkit.base.arrays import Generator


class Purpose(IntEnum):
    """The numbers are part of every result: never reorder them."""

    TRUTH = 0
    OBSERVATION_ERRORS = 1
    NETWORK = 2
    FILTER = 3
    SNAPSHOTS = 4
    CLIMATE = 5
    INITIAL_STATE = 6
    WITHHELD = 7


def stream(seed: int, purpose: Purpose, repeat: int = 0) -> Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), repeat))
    return np.random.Generator(np.random.SFC64(sequence))
