"""A problem in the units of a frame."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from daenkit.assimilation.belief import Belief, Gaussian
from daenkit.assimilation.frame import Frame, Restated
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Vector
from daenkit.linalg.blocks import extended
from daenkit.linalg.covariance import Covariance
from daenkit.models.model import Model, variables_of
from daenkit.observations.network import Network
from daenkit.observations.observation import Observation
from daenkit.observations.scaled import ScaledNetwork
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis

_LEAST_DRIFT = 1e-10
"""The share of a parameter's prior variance in a Q that must have an inverse."""


@dataclass(eq=False)
class ScaledProblem(Problem):
    """Its subspace is the state's with a direction for each parameter, and its Q their drift."""

    frame: Frame = field(kw_only=True)

    @cached_property
    def plain(self) -> Problem:
        plain = Problem(self.frame.given, self.given_network, self.prior, None, self.rng)
        plain.free_run = self.frame.hidden
        return plain

    @property
    def given_model(self) -> Model:
        return self.frame.given

    @property
    def given_network(self) -> Network:
        return cast(ScaledNetwork, self.obs).network

    @property
    def parameter_count(self) -> int:
        return len(self.frame.parameters)

    @property
    def constant_parameters(self) -> list[str]:
        return [parameter.name for parameter in self.frame.parameters if not parameter.drift]

    @cached_property
    def free_run(self) -> FreeRun:
        return self.frame.run

    @property
    def state_run(self) -> FreeRun:
        return self.frame.state_run

    @cached_property
    def _start(self) -> Gaussian:
        frame, ending = self.frame, self.ending
        if ending is None:
            return frame.initial
        if ending.parameters == [parameter.name for parameter in frame.parameters]:
            return ending.restated(self.grid.state_size, self.scales)
        return frame.scaled_prior(ending.restated(frame.given.grid.state_size))

    @cached_property
    def basis(self) -> Basis:
        basis, count, size = self.state_basis, self.parameter_count, self.grid.state_size
        if not count:
            return basis
        own = np.eye(count, size, size - count)
        vectors = np.vstack([np.pad(basis.vectors, ((0, 0), (0, count))), own])
        mean = np.append(basis.mean, [p.mean / p.sigma for p in self.frame.parameters])
        return dataclasses.replace(basis, vectors=vectors, mean=mean)

    def _model_error(self, beta: float | None, steps: int) -> Covariance:
        drifts = np.array([(p.drift / p.sigma) ** 2 for p in self.frame.parameters])
        drifts *= self.errors.share(self.model, steps)
        least = _LEAST_DRIFT * self.inverts_model_error
        return extended(super()._model_error(beta, steps), np.maximum(drifts, least))

    @property
    def scales(self) -> Vector:
        return self.frame.model.scales

    def name_of(self, index: int) -> str:
        variables, size = variables_of(self.frame.given), self.frame.given.grid.state_size
        if index >= size:
            return f"the parameter {self.frame.parameters[index - size].name}"
        if not variables.declared:
            return super().name_of(index)
        return f"{variables.names[variables.at(np.array(index))]} (index {index})"

    def observed(self, observation: Observation, forecast: Belief) -> Observation:
        return self.frame.observed(observation, forecast)

    def confined(self, belief: Belief) -> Belief:
        belief, clips = self.frame.confined(belief)
        self.clips += clips
        return belief

    def nearest(self, states: Vector, centre: Vector) -> Vector:
        return self.frame.model.limits.nearest(states, centre)

    def restated(self, belief: Belief) -> Belief:
        return Restated(belief, self.frame)
