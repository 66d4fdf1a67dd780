"""The units in which a filter works, when a model declares variables or has parameters to find.

The filter's state is the user's over a scale for each variable, followed by each estimated
parameter over its prior's standard deviation. No filter knows of this.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daenkit.assimilation.belief import Belief, Ensemble, Gaussian
from daenkit.assimilation.particles import weights_of
from daenkit.assimilation.prior import Prior, SingularPrior
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.linalg.blocks import extended
from daenkit.linalg.covariance import Covariance
from daenkit.models.members import Members
from daenkit.models.model import Model, variables_of
from daenkit.models.parameters import Parameter
from daenkit.models.scaled import ScaledModel
from daenkit.observations.observation import Observation
from daenkit.observations.operators import Operator
from daenkit.observations.scaled import Gauge
from daenkit.subspaces.snapshots import FreeRun, ScaledRun

_LEAST_VARIABILITY = 1e-12
"""As a share of a variable's size: less is rounding."""


@dataclass(eq=False)
class Frame:
    """Nothing is computed until it is asked for."""

    given: Model
    """The model as the user configured it."""
    interval: int
    prior: Prior
    parameters: Sequence[Parameter]

    @cached_property
    def hidden(self) -> FreeRun:
        """The free run in the user's units. It knows only the priors of the parameters."""
        means = {parameter.name: parameter.mean for parameter in self.parameters}
        model = self.given._with_values(means) if means else self.given
        return FreeRun(model, self.interval, tuple(self.parameters))

    @cached_property
    def model(self) -> ScaledModel:
        return self._scaled(self.parameters)

    @cached_property
    def run(self) -> ScaledRun:
        return ScaledRun(self.model, self.interval, hidden=self.hidden)

    @cached_property
    def state_run(self) -> ScaledRun:
        """`run` without the parameters."""
        return ScaledRun(self._scaled(()), self.interval, hidden=self.hidden)

    @cached_property
    def variable_scales(self) -> Vector:
        """For each variable its own scale, or its standard deviation in the climate or prior."""
        variables = variables_of(self.given)
        scales = np.array([v.scale or (np.nan if variables.declared else 1) for v in variables])
        if not np.isnan(scales).any():
            return scales.astype(float)
        if self.given.climate_cycles:
            source, (mean, variance) = "climate", self.hidden.climate()
        else:
            source, mean, variance = "prior", self.given_prior.mean, self.given_prior.variance
        found = np.sqrt(variables.means(variance))
        is_still = ~(found > _LEAST_VARIABILITY * variables.means(np.abs(mean)))
        for name in np.compress(np.isnan(scales) & is_still, variables.names)[:1]:
            raise IncompatibleError(
                f"the variable {name} does not vary in the {source} of {self.given}, so it has no "
                f"scale. Give the size of an error that would matter, as in "
                f"'model.variables={{{name}:{{scale:0.1}},...}}'."
            )
        return np.where(np.isnan(scales), found, scales)

    @cached_property
    def state_scales(self) -> Vector:
        variables = variables_of(self.given)
        size = self.given.grid.state_size
        return variables.spread(self.variable_scales) if variables else np.ones(size)

    @cached_property
    def given_prior(self) -> Gaussian:
        """The state's prior in the user's units."""
        return self.prior.belief(self.hidden)

    @cached_property
    def initial(self) -> Gaussian:
        return self.scaled_prior(self.given_prior)

    def scaled_prior(self, prior: Gaussian) -> Gaussian:
        """The state's `prior` in the filter's units, with the priors of the parameters."""
        model = self.model
        mean = np.append(prior.mean, [p.mean for p in self.parameters]) / model.scales
        covariance = prior.covariance
        if variables_of(self.given).declared:
            covariance = covariance.scaled(1 / self.state_scales)
        if isinstance(prior.covariance, SingularPrior):
            covariance = SingularPrior(covariance.dense())
        covariance = extended(covariance, np.ones(len(self.parameters)))
        members = None if prior.members is None else prior.members / self.state_scales
        return Gaussian(model.limits.confined(mean), covariance, members)

    def gauge(self, observation: Observation) -> Gauge:
        return observation.remember(
            "gauge", lambda: Gauge.of(observation, self.model, self.initial.mean)
        )

    def observed(self, observation: Observation, forecast: Belief) -> Observation:
        """`observation` in the filter's units."""
        return self.gauge(observation).read(observation.values, forecast.mean)

    def confined(self, belief: Belief) -> tuple[Belief, int]:
        """`belief` within its limits, and how many numbers of it were moved onto a bound."""
        limits = self.model.limits
        if not limits:
            return belief, 0
        mean, members = belief.mean, belief.members
        is_own_mean = not isinstance(belief, Ensemble)
        clips = int(limits.outside(mean).sum()) if is_own_mean else 0
        mean = limits.confined(mean)
        if members is not None:
            clips += int(limits.outside(members).sum())
            if count := len(self.parameters):
                # Members that all overshot a bound would be left with no spread, for good.
                members = members.copy()
                members[:, -count:] += (mean - belief.mean)[-count:]
            centre = mean if is_own_mean else limits.centre(members, weights_of(belief))
            members = limits.nearest(limits.clipped(members), centre)
        if not clips and not len(limits.angles):
            return belief, 0
        return belief.moved(mean, members), clips

    def _scaled(self, parameters: Sequence[Parameter]) -> ScaledModel:
        members = Members(self.hidden.model, parameters)
        return ScaledModel(dt=self.given.dt, members=members, find_scales=self._find_scales)

    def _find_scales(self) -> Vector:
        return self.state_scales


@dataclass(eq=False)
class Restated(Belief):
    """A filter's belief in the user's units, with the parameters apart from the state."""

    scaled: Belief
    frame: Frame

    def __post_init__(self) -> None:
        self._size = self.frame.given.grid.state_size
        self.mean, self.parameter_mean = np.split(self._restated(self.scaled.mean), [self._size])
        self.diagnostics = self.scaled.diagnostics

    @property
    def variance(self) -> Vector:
        return self._variances[: self._size]

    @property
    def parameter_variance(self) -> Vector:
        return self._variances[self._size :]

    @property
    def members(self) -> Matrix | None:  # type: ignore[override]
        return None if self._members is None else self._members[:, : self._size]

    @property
    def weights(self) -> Vector | None:
        """Those of the members, unless they count equally."""
        return weights_of(self.scaled)

    @property
    def parameter_members(self) -> Matrix | None:
        return None if self._members is None else self._members[:, self._size :]

    @cached_property
    def covariance(self) -> Covariance:
        whole: Covariance = self.scaled.covariance  # type: ignore[attr-defined]
        return whole.subset(np.arange(whole.size) < self._size).scaled(self.frame.state_scales)

    def predict(self, operator: Operator) -> tuple[Vector, Vector]:
        return Gaussian(self.mean, self.covariance).predict(operator)

    @cached_property
    def _variances(self) -> Vector:
        return self.scaled.variance * self.frame.model.scales**2

    @cached_property
    def _members(self) -> Matrix | None:
        return None if self.scaled.members is None else self._restated(self.scaled.members)

    def _restated(self, states: Matrix) -> Matrix:
        """Confined again, since a bound over a scale and times that scale may round beyond it."""
        model = self.frame.model
        return model.members.limits.confined(states * model.scales)
