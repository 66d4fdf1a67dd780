"""What a network observes of a model's named variables, and how well."""

import logging
from typing import TYPE_CHECKING

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.checks import spell
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import late_value
from daenkit.models.model import Model, variables_of
from daenkit.observations.operators import Operator

if TYPE_CHECKING:
    from daenkit.observations.network import Network

log = logging.getLogger(__name__)


def named_parts(network: "Network", model: Model) -> list[Array]:
    """The state's indices for each of `obs.variables`, in the model's order."""
    names = late_value(network, "variables")
    if names == []:
        raise InputError("obs.variables is empty. Name a variable, or set it to null.")
    names = {names} if isinstance(names, str) else set(names or ())
    parts = [variables_of(model).indices(name, "obs.variables") for name in sorted(names)]
    return sorted(parts, key=lambda part: part[0])


def observable(network: "Network", model: Model) -> Array:
    """The indices that may be observed."""
    parts = named_parts(network, model)
    indices, land = np.concatenate(parts) if parts else model.grid.scored, model.grid.land
    return indices if land is None else indices[~land[indices]]


def restricted(sampling: Operator, network: "Network", model: Model) -> Operator:
    """`sampling` without its rows on land, or for variables that are not to be observed."""
    land, is_named = model.grid.land, bool(named_parts(network, model))
    if network.measured or (land is None and not is_named):
        return sampling
    keep = np.ones(sampling.size, bool) if land is None else ~land[sampling.indices]
    if is_named:
        keep = np.isin(sampling.indices, observable(network, model))
    if is_named and sampling.size and not keep.any():
        raise IncompatibleError(
            f"{network} observes nothing of obs.variables={spell(network.variables)}. Name "
            "another variable, or choose obs=regular."
        )
    return sampling if keep.all() else sampling.subset(keep)


def sigmas_by_name(
    given: dict[str, float], indices: Array, network: "Network", model: Model
) -> Vector:
    variables = variables_of(model)
    sigmas = np.full(len(variables), np.nan)
    for name, sigma in given.items():
        sigmas[variables.number(name, "obs.sigma")] = sigma
    observed = variables.at(indices)
    if lacking := [variables.names[k] for k in np.unique(observed) if np.isnan(sigmas[k])]:
        other = f", or observe less with 'obs.variables={spell(list(given))}'"
        raise IncompatibleError(
            f"obs.sigma has no value for {', '.join(lacking)}, which {network} observes. Give "
            f"one{other * (not network.measured)}."
        )
    return sigmas[observed]


def warn_of_one_sigma(sigma: float, indices: Array, model: Model) -> None:
    """One number cannot suit variables whose units differ."""
    variables = variables_of(model)
    if not variables.declared:
        return
    observed = [variables.entries[k] for k in np.unique(variables.at(indices))]
    if len(units := {variable.units for variable in observed if variable.units}) > 1:
        log.warning(
            "obs.sigma=%g is taken in each of the units %s. Give one for each variable, as in "
            "'obs.sigma={%s}'.",
            *(sigma, ", ".join(sorted(units)), ",".join(f"{v.name}:..." for v in observed)),
        )
