"""Refusing, before any work, an experiment whose parts do not fit together."""

import itertools
from typing import TYPE_CHECKING

from daenkit.assimilation.ensemble import EnsembleFilter, require_as_many
from daenkit.assimilation.smoother import Smoother
from daenkit.base.errors import IncompatibleError
from daenkit.base.streams import Purpose, stream
from daenkit.models.model import variables_of
from daenkit.observations.correlated import CorrelatedErrors, require_dense_memory
from daenkit.observations.scaled import observed_angles
from daenkit.twin.continuation import check_earlier
from daenkit.twin.input_results import require_alike_results
from daenkit.twin.nature_run import nature_run

if TYPE_CHECKING:
    from daenkit.twin.experiment import Experiment


def admit(experiment: "Experiment") -> None:
    """Its defaults have been filled in, and its model and network checked."""
    model, method, subspace = experiment.model, experiment.filter, experiment.subspace
    require_alike_results(experiment.settings().values(), model)
    _check_estimate(experiment)
    if subspace:
        subspace.check(model)
    elif method.uses_subspace:
        raise IncompatibleError(f"{method} needs a subspace, such as PCA(r=12).")
    _check_prior(experiment)
    if "model_error" not in experiment.unused():
        experiment.model_error.check(model)
    if len(variables_of(model).limits.angles):
        observed_angles(experiment.obs._example(model), model)
    _check_truth(experiment)
    method.check(experiment.problem())
    experiment.withholding()
    _check_errors(experiment)
    _check_skill(experiment)
    if isinstance(method, Smoother):
        method.require_room(experiment.problem(), experiment.cycles)


def _check_estimate(experiment: "Experiment") -> None:
    method, count = experiment.filter, len(experiment.parameters)
    if not count:
        return
    if not method.estimates_parameters:
        raise IncompatibleError(
            f"{method} has no covariance between a parameter and the state, so it cannot "
            f"estimate {experiment.parameters[0].name}. Choose filter=enkf, letkf or ekf."
        )
    settings = method.settings()
    if settings.get("N_ens", count + 2) < count + 2 and not settings.get("r"):
        raise IncompatibleError(
            f"N_ens={settings['N_ens']} is too few to estimate {count} "
            f"parameter{'s' * (count > 1)}. Choose N_ens of {count + 2} or more."
        )


def _check_prior(experiment: "Experiment") -> None:
    prior, model = experiment.prior, experiment.model
    prior.check(model)
    if earlier := prior.earlier:
        check_earlier(experiment, earlier)
    if isinstance(experiment.filter, EnsembleFilter):
        require_as_many(prior.given_members(model), experiment.filter.N_ens)


def _check_truth(experiment: "Experiment") -> None:
    truth, model, cycles = experiment.truth, experiment.model, experiment.cycles
    if experiment.prior.earlier and truth.path is not None:
        steps = itertools.islice(experiment.steps(), cycles)
        nature_run(truth.path, model, experiment.obs.clock).require(steps)
    else:
        truth.check(model, experiment.obs, cycles)
    if experiment.has_truth and truth.model and truth.path is None:
        truth._require_steps(model, experiment.steps, cycles)


def _check_errors(experiment: "Experiment") -> None:
    obs, model = experiment.obs, experiment.model
    if not (obs.correlated and experiment.filter.inverts_errors):
        return
    require_dense_memory(obs.capacity(model), str(experiment.filter))
    _, first = next(obs.schedule(model, stream(experiment.seed, Purpose.NETWORK)))
    if isinstance(first.error, CorrelatedErrors):
        first.error.require_distinct()


def _check_skill(experiment: "Experiment") -> None:
    horizon, scored = experiment.skill.horizon, experiment.cycles - experiment.first_scored
    if horizon and not experiment.has_truth:
        raise IncompatibleError("skill.horizon needs a truth to verify against. Leave it at 0.")
    if horizon >= scored:
        raise IncompatibleError(
            f"skill.horizon={horizon} reaches past the {scored} cycles after the burn-in. "
            f"Choose it below {scored}, or more cycles."
        )
