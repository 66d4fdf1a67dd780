"""Noticing a user's model that needs its variables declared."""

import logging

import numpy as np

from daenkit.base.settings import is_builtin
from daenkit.models.described import DescribedModel
from daenkit.models.model import variables_of
from daenkit.twin.experiment import Experiment

log = logging.getLogger(__name__)

_UNLIKE = 50.0


def warn_of_unlike_parts(experiment: Experiment) -> None:
    """The parts are the layers of a grid, or without one the single numbers."""
    model, grid, prior = experiment.model, experiment.model.grid, experiment.prior
    is_users = isinstance(model, DescribedModel) or not is_builtin(type(model))
    if not is_users or variables_of(model).declared or (grid.spatial and grid.layers == 1):
        return
    problem = experiment.problem().plain
    # No run is made for this alone.
    if model.climate_cycles and (experiment.has_truth or "climate" in (prior.mean, prior.variance)):
        variances = problem.free_run.climate()[1]
    else:
        variances = problem.initial.variance
    count, noun = (grid.layers, "layer") if grid.spatial else (grid.field_size, "index")
    sizes = np.sqrt(variances[: grid.field_size].reshape(count, -1).mean(axis=1))
    sizes[sizes < 1e-14 * sizes.max()] = np.nan
    if sizes[0] != 0 and np.nanmax(sizes) > _UNLIKE * np.nanmin(sizes):
        log.warning(
            "the parts of %s differ greatly in size: %s %d varies by %.2g and %s %d by %.2g. One "
            "beta, one subspace and one RMSE cannot suit both, so the smaller may be lost unseen. "
            "Name the variables, as in 'model.variables=[%s]', to have each scaled and scored.",
            *(model, noun, np.nanargmax(sizes), np.nanmax(sizes)),
            *(noun, np.nanargmin(sizes), np.nanmin(sizes)),
            ",".join("abcdefgh"[:count]) + ",..." * (count > 8),
        )
