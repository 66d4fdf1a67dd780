"""A model class, a filter, a subspace and an observation operator from outside daenkit."""

from functools import cached_property

import numpy as np

import daenkit as dk


class Drift(dk.Model):
    """A field that drifts round a ring, one point a step, and fades."""

    size: int = dk.setting(30, "Points on the ring.", at_least=2)
    fade: float = dk.setting(0.02, "The share lost in a step.", at_least=0, at_most=1)

    @cached_property
    def grid(self):
        return dk.Grid.ring(self.size)

    def advance(self, states, time, steps):
        return (1 - self.fade) ** steps * np.roll(states, steps, axis=1)

    def simulate(self, state, time, steps, rng):
        noise = 0.1 * np.sqrt(steps) * rng.standard_normal(self.size)
        return self.advance(state[None], time, steps)[0] + noise

    def initial_state(self, rng):
        return rng.standard_normal(self.size)


class Nudging(dk.Filter):
    """Pulls the observed variables a fixed share of the way towards the data."""

    strength: float = dk.setting(0.5, "The share of the innovation added.", above=0, at_most=1)

    def start(self, problem):
        return problem.initial

    def forecast(self, belief, window, problem):
        return dk.Gaussian(problem.advance(belief.mean[None], window)[0], belief.covariance)

    def analyse(self, belief, observation, problem):
        innovation = observation.values - observation.operator(belief.mean)
        pull = observation.operator.linearised(belief.mean).adjoint(innovation)
        return dk.Gaussian(belief.mean + self.strength * pull, belief.covariance)


class Blocks(dk.Subspace):
    """Fields that are constant on each of r stretches of the state."""

    def leading(self, run, count):
        size = run.model.grid.state_size
        vectors = (np.arange(size) * count // size == np.arange(count)[:, None]).astype(float)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        return dk.Basis(vectors, np.ones(count), total_variance=count, mean=np.zeros(size))


class Speed(dk.Operator):
    """The length of the vector (x[i], x[i + 1]), for each i of `indices`."""

    def __init__(self, indices):
        self.indices = indices

    def __call__(self, states):
        return np.hypot(states[..., self.indices], states[..., self.indices + 1])


class SpeedNetwork(dk.Network):
    stride: int = dk.setting(2, "Points between instruments.", at_least=1)

    def sampling(self, model, rng):
        return Speed(np.arange(0, model.grid.state_size - 1, self.stride))
