"""Observations as a filter sees them when its state is scaled."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.models.limits import Limits
from daenkit.models.model import Model, variables_of
from daenkit.models.scaled import ScaledModel
from daenkit.observations.network import Network
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator, Operator, Selection, WeightedSums

_TRIALS = 16


@dataclass(frozen=True, eq=False)
class Gauge:
    """One set of instruments in scaled units. Its values are the user's over `scales`."""

    template: Observation
    scales: Vector
    angles: Limits
    """Which of the scaled values are angles."""

    @classmethod
    def of(cls, observation: Observation, model: ScaledModel, usual: Vector) -> "Gauge":
        """A value's scale is what a scale of the state makes of it, about the `usual` state."""
        operator, size = observation.operator, model.grid.state_size
        scales = np.ones(observation.size)
        is_scaled = variables_of(model).declared and observation.size
        scaled: Operator
        if type(operator) is Selection:
            scaled, scales = Selection(operator.indices, size), model.scales[operator.indices]
        elif isinstance(operator, LinearOperator):
            if is_scaled:
                scales = _usable(abs(operator.weights) @ _of_state(model), observation)
            scaled = _scaled_matrix(operator, model, scales)
        else:
            if is_scaled:
                states = usual + np.random.default_rng(0).standard_normal((_TRIALS, size))
                values = _Scaled(operator, model, scales, operator.indices)(states)
                scales = _usable(values.std(axis=0), observation)
            scaled = _Scaled(operator, model, scales, operator.indices)
        error = observation.error if (scales == 1).all() else observation.error.scaled(1 / scales)
        template = Observation(observation.values, scaled, error, observation.positions)
        return cls(template, scales, observed_angles(operator, model).over(scales))

    def read(self, values: Vector, forecast: Vector) -> Observation:
        """`values` scaled, with each angle within half a period of the `forecast`."""
        values = values / self.scales
        if len(self.angles.angles):
            values = self.angles.nearest(values, self.template.operator(forecast))
        return self.template.with_values(values)


def observed_angles(operator: Operator, model: Model) -> Limits:
    """The periods of those observed values that are angles."""
    variables = variables_of(model)
    limits, (origins, periods) = variables.limits, np.zeros((2, operator.size))
    if len(limits.angles) and isinstance(operator, LinearOperator):
        entries = operator.weights[:, limits.angles].tocoo()
        rows, columns = entries.row[entries.data != 0], entries.col[entries.data != 0]
        weights = operator.weights[rows]
        for row in np.flatnonzero((weights.sum(axis=1) != 1) | (weights.power(2).sum(axis=1) != 1)):
            raise IncompatibleError(
                "an observation is a weighted sum that takes in the angle "
                f"{variables.names[variables.at(limits.angles[columns[row]])]}, and a sum of "
                "angles has no meaning. Observe angles at single grid points."
            )
        origins[rows], periods[rows] = limits.origins[columns], limits.periods[columns]
    unbounded = np.full(operator.size, np.inf)
    return Limits.of(np.where(periods > 0, origins, -unbounded), unbounded, periods)


def _of_state(model: ScaledModel) -> Vector:
    return model.scales[: model.members.model.grid.state_size]


def _usable(scales: Vector, observation: Observation) -> Vector:
    """The error stands in for a scale where the state makes nothing of a value."""
    return np.where((scales > 0) & (scales < 1e100), scales, np.sqrt(observation.error.diagonal))


def _scaled_matrix(operator: LinearOperator, model: ScaledModel, scales: Vector) -> WeightedSums:
    weights = operator.weights.multiply(_of_state(model)).multiply(1 / scales[:, None]).tocsr()
    weights.resize(len(scales), model.grid.state_size)
    return WeightedSums(weights, operator.indices)


@dataclass(eq=False)
class _Scaled(Operator):
    whole: Operator
    model: ScaledModel
    scales: Vector
    indices: Array

    def __call__(self, states: Array) -> Array:
        return self.whole(self._restated(states)) / self.scales

    def linearised(self, state: Vector) -> LinearOperator:
        if type(self.whole).linearised is Operator.linearised:
            return super().linearised(self.model.limits.clipped(state, 1e-2))
        return _scaled_matrix(self.whole.linearised(self._restated(state)), self.model, self.scales)

    def _restated(self, states: Array) -> Array:
        scales = _of_state(self.model)
        return variables_of(self.model).limits.confined(states[..., : len(scales)] * scales)


@dataclass(frozen=True)
class ScaledNetwork:
    """A network that answers for its own model, whichever view of that model it is asked about."""

    network: Network
    model: Model

    def __str__(self) -> str:
        return str(self.network)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "network":
            raise AttributeError(name)
        return getattr(self.network, name)

    def capacity(self, model: Model) -> int:
        return self.network.capacity(self.model)

    def is_linear(self, model: Model) -> bool:
        return self.network.is_linear(self.model)
