"""An experiment: everything that decides a result."""

import logging
from collections.abc import Iterator
from functools import cached_property
from typing import Any, cast

from daenkit.assimilation.filter import Filter, ModelErrorFilter
from daenkit.assimilation.frame import Frame
from daenkit.assimilation.model_error import ModelError
from daenkit.assimilation.prior import Prior
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.scaled_problem import ScaledProblem
from daenkit.base.errors import IncompatibleError
from daenkit.base.files import digest_of
from daenkit.base.machine import require_memory
from daenkit.base.running_code import OWN_CODE
from daenkit.base.settings import Component, hashed_settings, is_builtin, late_value, setting
from daenkit.base.streams import Purpose, stream
from daenkit.base.version import VERSION
from daenkit.models.model import Model, variables_of
from daenkit.models.parameters import Parameter, parameters_of
from daenkit.models.record import Record
from daenkit.observations.distribution import Distribution
from daenkit.observations.network import Network
from daenkit.observations.scaled import ScaledNetwork
from daenkit.observations.screening import Withholding
from daenkit.subspaces.subspace import Subspace
from daenkit.twin.admission import admit
from daenkit.twin.continuation import cycles_to_do, steps_to_do, take_up
from daenkit.twin.options import DEFAULT_BURN_IN, Save, Skill
from daenkit.twin.recorded_truth import held_steps, suited_to_record, true_record
from daenkit.twin.truth import Truth

log = logging.getLogger(__name__)

DEFAULT_CYCLES = int("400")
"""An object of its own, by which cycles that were left out are told from 400 that were given."""
_USUAL_PRIOR = Prior()


class Experiment(Component):
    """A filter on a model and a network. One that can be built can run."""

    model: Model
    obs: Network
    filter: Filter
    subspace: Subspace | None = None
    prior: Prior = _USUAL_PRIOR
    model_error: ModelError = ModelError()
    estimate: dict[str, Any] = setting({}, "The model's parameters to estimate, with their priors.")
    truth: Truth = Truth()
    skill: Skill = Skill()
    save: Save = Save()
    cycles: int = setting(
        DEFAULT_CYCLES,
        "Analyses in a run. model=lim takes all that its file has.",
        at_least=1,
        at_most=1e9,
    )
    burn_in: int | None = setting(
        None,
        "First cycles that time means leave out. A default is cut to half of a short run, or for "
        "model=lim to a tenth.",
        at_least=0,
    )
    seed: int = setting(0, "Seed of the truth, data, network and filter.", at_least=0)
    repeats: int = setting(1, "Independent twins in this job and file.", at_least=1, at_most=1e5)

    def __post_init__(self) -> None:
        super().__post_init__()
        model = self.model._dated_like(self.obs)
        object.__setattr__(self, "model", model)
        object.__setattr__(self, "obs", self.obs._dated_like(model))
        require_memory(40 * model.grid.state_size, str(model), "Lower model.size.")
        variables_of(model)
        model.check()
        self.obs.check(model)
        object.__setattr__(self, "truth", self.truth._spelt_out(model, self.obs))
        Distribution.of(self.obs).check(self.obs)
        if (fixed := cycles_to_do(self.obs, model, self.prior)) and fixed != self.cycles:
            if self.cycles != DEFAULT_CYCLES:
                log.warning("cycles=%d is overruled: %s has %d.", self.cycles, self.obs, fixed)
            object.__setattr__(self, "cycles", fixed)
        if model._fitted_history:
            has_usual = self.cycles is DEFAULT_CYCLES, self.prior is _USUAL_PRIOR
            vars(self).update(suited_to_record(self, *has_usual))
        if self.burn_in is None:
            object.__setattr__(self, "burn_in", min(DEFAULT_BURN_IN, self.cycles // 2))
        if self.first_scored >= self.cycles:
            raise IncompatibleError(
                f"burn_in={self.burn_in} leaves none of cycles={self.cycles} to score. "
                f"Choose burn_in below {self.cycles}, or more cycles."
            )
        model._require_steps(self.steps, self.cycles)
        object.__setattr__(self, "filter", self.filter.suited_to(model))
        if self.model_error.is_given and isinstance(self.filter, ModelErrorFilter):
            object.__setattr__(self, "filter", self.filter.with_default_beta(1.0))
        if self.frame:
            object.__setattr__(self, "filter", self.filter.for_scaled_units())
        if not self.filter.uses_subspace:
            object.__setattr__(self, "subspace", None)
        admit(self)

    @property
    def first_scored(self) -> int:
        """The first cycle, from 0, in the time means."""
        return self.burn_in or 0

    @property
    def has_truth(self) -> bool:
        return self.truth.exists(self.obs) or self._true_record is not None

    @cached_property
    def _true_record(self) -> Record | None:
        """The model's own record, if its later times are the truth."""
        return true_record(self)

    def problem(self, repeat: int = 0, threads: int = 1) -> Problem:
        """What the filter is given in one repeat."""
        rng = stream(self.seed, Purpose.FILTER, repeat)
        rest = self.prior, self.subspace, rng, threads
        errors: dict[str, Any] = {
            "errors": self.model_error,
            "inverts_model_error": self.filter.inverts_model_error,
        }
        if self.frame is None:
            problem = Problem(self.model, self.obs, *rest, **errors)
        else:
            network = cast(Network, ScaledNetwork(self.obs, self.model))
            problem = ScaledProblem(self.frame.model, network, *rest, frame=self.frame, **errors)
        if earlier := self.prior.earlier:
            take_up(self, earlier, problem, repeat)
        return problem

    def steps(self) -> Iterator[int]:
        """For each cycle, the model steps since time 0. There may be more than `cycles`."""
        steps = steps_to_do(self.obs, self.model, self.prior)
        return steps if self._true_record is None else held_steps(self._true_record, steps)

    def withholding(self, repeat: int = 0) -> Withholding | None:
        """The places that one repeat keeps from its filter."""
        if not (share := late_value(self.obs, "withhold")):
            return None
        network, rng = (stream(self.seed, p, repeat) for p in (Purpose.NETWORK, Purpose.WITHHELD))
        sampling, positions = self.obs._placed(self.model, network)
        roles = earlier.ending(repeat).withheld if (earlier := self.prior.earlier) else {}
        return Withholding.drawn(share, sampling.indices, positions, rng, roles)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return parameters_of(self.estimate, self.model)

    @cached_property
    def frame(self) -> Frame | None:
        """None if the filter works on the model's own state, in its own units."""
        if not (variables_of(self.model).declared or self.parameters):
            return None
        return Frame(self.model, self.obs.interval, self.prior, self.parameters)

    def unused(self) -> set[str]:
        adds_error = isinstance(self.filter, ModelErrorFilter) or not is_builtin(type(self.filter))
        is_used = {
            "subspace": self.subspace,
            "truth": self.has_truth,
            "estimate": self.parameters,
            "model_error": adds_error or (self.has_truth and self.truth.noise_added),
        }
        return {name for name, used in is_used.items() if not used}

    def fingerprint(self) -> dict[str, Any]:
        marks = {
            name: value.fingerprint() if isinstance(value, Component) else value
            for name, value in self.settings().items()
        }
        if self.estimate:  # A hash sorts the keys of a mapping.
            marks["estimate.order"] = list(self.estimate)
        if self.has_truth and (nature := self.truth.model_fingerprint(self.model)):
            marks["truth.model"] = nature
        return marks

    @property
    def file_name(self) -> str:
        """The hash covers the settings that matter, the input files' contents and all code.

        Its first four digits leave contents and code out, so that outdated results can be found.
        """
        outline, digest = _outline(self), digest_of([VERSION, OWN_CODE, self.fingerprint()])
        return f"{self.model.name}-{self.filter.name}-{digest_of(outline)[:4]}{digest[:12]}.h5"


def _outline(value: Any) -> Any:
    """The numbers among the settings, which are the same wherever the files lie."""
    parts = hashed_settings(value) if isinstance(value, Component) else value
    if isinstance(parts, dict):
        return {name: _outline(part) for name, part in parts.items()}
    return value if isinstance(value, int | float) else None
