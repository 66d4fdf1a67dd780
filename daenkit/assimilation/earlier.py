"""Where an earlier run ended, so that another can go on from there."""

import contextlib
import io
import logging
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daenkit.assimilation.belief import Belief, Ensemble, Gaussian
from daenkit.assimilation.packing import UNREADABLE, pack, unpack
from daenkit.assimilation.particles import Particles
from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.inputs.containers import Container, open_container
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.results import LAST_STATE, stored_json
from daenkit.linalg.covariance import Covariance, Diagonal
from daenkit.models.model import Model
from daenkit.subspaces.subspace import Basis

log = logging.getLogger(__name__)

_KEY = "prior.result"


@dataclass(eq=False)
class Ending:
    """All that one repeat remembers after its last analysis."""

    belief: Belief
    scales: Vector | float = 1.0
    """The user's units over those of the belief."""
    parameters: list[str] = field(default_factory=list)
    variable_scales: dict[str, float] = field(default_factory=dict)
    method: dict[str, Any] = field(default_factory=dict)
    """The settings of the filter and its subspace."""
    basis: Basis | None = None
    rng_state: dict[str, Any] | None = None
    inflation_factor: float | None = None
    truth: Vector | None = None
    streams: list[dict[str, Any]] | None = None
    """Those of the truth and of its observations."""
    withheld: dict[str, bool] = field(default_factory=dict)
    """The `roles` of the places under `obs.withhold`."""
    truth_part: Array | None = None
    """Where the filter's numbers are in `truth`, if that is the state of a richer model."""

    def packed(self) -> Array:
        """As bytes. Raises TypeError for a belief that cannot be saved."""
        pack(self, buffer := io.BytesIO(), [Ending])
        return np.frombuffer(buffer.getbuffer(), np.uint8)

    def restated(self, count: int, scales: Vector | float = 1.0) -> Gaussian:
        """The belief's first `count` numbers, in the user's units over `scales`."""
        belief = self.belief
        covariance: Covariance = getattr(belief, "covariance", None) or Diagonal(belief.variance)
        if count < len(belief.mean):
            covariance = covariance.subset(np.arange(len(belief.mean)) < count)
        factors = np.broadcast_to(self.scales, len(belief.mean))[:count] / scales
        if not (factors == 1).all():
            covariance = covariance.scaled(factors)
        members = belief.members if isinstance(belief, Ensemble) else None
        members = None if members is None else members[:, :count] * factors
        return Gaussian(belief.mean[:count] * factors, covariance, members)


@dataclass(frozen=True, eq=False)
class Earlier:
    """A result, as `prior.result` names it."""

    source: str
    config: dict[str, Any]
    grid: dict[str, Any]
    time: float
    repeats: list[int]
    """Those to go on from."""
    clock: str = ""
    """Its attribute of that name, if it has one."""

    @classmethod
    def read(cls, source: str) -> "Earlier":
        def read(path: str, part: str) -> Earlier:
            with open_container(path) as result:
                if result is None or not result.is_result:
                    raise InputError(
                        f"{path} is no result of daenkit. For members, give prior.ensemble."
                    )
                time, done = (result.variables[name].numbers() for name in ("time", "cycles_done"))
                config, grid = stored_json(result, "config"), stored_json(result, "grid")
                clock = result.attributes.get("clock", "")
            if part and not (part.isdecimal() and int(part) < len(done)):
                raise InputError(
                    f"{path} has no repeat {part}. Name one from 0 to {len(done) - 1}."
                )
            repeats = [int(part)] if part else list(range(len(done)))
            for repeat in (repeat for repeat in repeats if done[repeat] < len(time)):
                raise InputError(
                    f"repeat {repeat} of {path} blew up, so it has no last analysis. Give another "
                    "result, or name a repeat that finished, as FILE:0."
                )
            return cls(source, config, grid, float(time[-1]), repeats, clock)

        return read_once(source, _KEY, "earlier", read)

    def step(self, model: Model) -> int:
        """The model steps from time 0 to its last analysis."""
        grid, steps = model.grid, self.time / model.dt
        theirs = [self.grid["layers"], *self.grid["shape"], self.grid["extras"]]
        if theirs != [grid.layers, *grid.shape, grid.extras]:
            raise IncompatibleError(
                f"{_KEY}: {self.source} was made on another grid than that of {model}. Choose the "
                "same model and size."
            )
        if abs(steps - round(steps)) > 1e-6:
            raise IncompatibleError(
                f"{_KEY}: {self.source} ends at time {self.time:.10g}, between two steps of "
                f"model.dt={model.dt:g}. Choose the dt that it had."
            )
        return round(steps)

    def repeat_for(self, repeat: int) -> int:
        """All go on from a single one, and otherwise each from its own."""
        return self.repeats[repeat if len(self.repeats) > 1 else 0]

    def ending(self, repeat: int) -> Ending:
        number = self.repeat_for(repeat)
        # The class of its belief may live in its filter's file, which nothing has imported yet.
        package, _, name = str(self.config["filter"].get("_target_")).partition(".")
        if package == "daenkit":
            getattr(sys.modules[package], name, None)

        def read(path: str, _part: str) -> Ending:
            with open_container(path) as result:
                assert result is not None
                with contextlib.suppress(*UNREADABLE):
                    data = result.variables[f"{LAST_STATE}/repeat_{number}"].load(())
                    return unpack(io.BytesIO(np.asarray(data).tobytes()), [Ending])
                return _from_fields(result, number)

        return read_once(self.source, _KEY, ("ending", number), read)


def _from_fields(result: Container, repeat: int) -> Ending:
    """What the ordinary variables of a result tell of its end."""
    stored, last = result.variables, result.variables["time"].shape[0] - 1

    def at_the_end(name: str) -> Array:
        return stored[name].numbers((repeat, stored[name].shape[1] - 1))

    belief: Belief
    if "ensemble" in stored and stored["saved_cycle"].numbers()[-1] == last:
        belief, kept = Ensemble(at_the_end("ensemble")), "its last members"
        if "weights" in stored:
            belief = Particles(belief.members, weights=at_the_end("weights"))
    elif "analysis_mean" in stored:
        belief = Gaussian(at_the_end("analysis_mean"), Diagonal(at_the_end("analysis_variance")))
        kept = "its last means and variances"
    else:
        raise InputError(f"{result.path} holds no state. Run it again with save.state=true.")
    log.warning(
        "%s does not hold all that its filter knew, so this run starts from %s, and will differ "
        "from one long run. save.state=true keeps it all.",
        *(result.path, kept),
    )
    return Ending(belief, truth=at_the_end("truth") if "truth" in stored else None)
