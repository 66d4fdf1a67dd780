"""The end of a repeat, as its result keeps it for a run that is to go on."""

import dataclasses
from typing import Any

import numpy as np

from daenkit.assimilation.belief import Belief
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Array
from daenkit.twin.continuation import ending_of
from daenkit.twin.experiment import Experiment
from daenkit.twin.world import World


def packed_ending(
    experiment: Experiment, problem: Problem, belief: Belief, world: World
) -> Array | None:
    """None if it is not wanted, or if the user's own belief cannot be saved."""
    if not experiment.save.keeps_state(0):
        return None
    position = world.position
    truth = position.truth if position and experiment.truth.path is None else None
    withholding = experiment.withholding(world.repeat)
    ending = ending_of(
        experiment,
        problem,
        belief,
        truth=truth,
        streams=position and position.streams,
        withheld=withholding.roles if withholding else {},
    )
    if not experiment.save.keeps_state(experiment.repeats * _bytes(ending)):
        return None
    try:
        return ending.packed()
    except TypeError:
        return None


def _bytes(value: Any) -> int:
    """An array that is held in several places is stored once."""
    return sum({id(array): array.nbytes for array in _arrays(value)}.values())


def _arrays(value: Any) -> list[Array]:
    if dataclasses.is_dataclass(value):
        value = [getattr(value, entry.name) for entry in dataclasses.fields(value)]
    if isinstance(value, list):
        return [array for part in value for array in _arrays(part)]
    return [value] if isinstance(value, np.ndarray) else []
