"""Which variables, sizes and attributes an experiment's result file has."""

import dataclasses
import errno
import json
import logging
import math
import platform
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np

from daenkit.assimilation.particles import weights_of
from daenkit.assimilation.problem import Problem
from daenkit.base.machine import in_units
from daenkit.base.running_code import OWN_CODE
from daenkit.base.settings import late_value
from daenkit.base.version import VERSION
from daenkit.inputs.times import Clock
from daenkit.models.forcings import forcings_clock
from daenkit.models.model import variables_of
from daenkit.results.clock import clock_text, stored_clock
from daenkit.results.format import (
    FORMAT_VERSION,
    VARIABLE_SCORES,
    VARIABLES,
    Variable,
    by_variable,
    subspace_parameter,
    time_mean,
    trace,
)
from daenkit.results.writer import Draft
from daenkit.runner.smoothed import mean_of, smoothed_names
from daenkit.subspaces.subspace import Basis
from daenkit.twin.experiment import Experiment
from daenkit.twin.plain_config import to_config
from daenkit.twin.score_columns import Columns

log = logging.getLogger(__name__)

STATE_FIELDS = ("truth", "analysis_mean", "forecast_mean", "analysis_variance")
OBS_FIELDS = ("obs_value", "obs_sigma", "obs_index", "obs_position")
WITHHELD_FIELDS = ("withheld_value", "withheld_index", "withheld_position")
REJECTED_FIELDS = ("rejected_value", "rejected_index", "rejected_position", "rejected_innovation")
PARAMETER_FIELDS = ("parameter_mean", "parameter_variance")
_ALWAYS = (
    "time",
    "status",
    "cycles_done",
    "seconds",
    "model_seconds",
    "model_runs",
)
_BLOCK = 1 << 16


def create_draft(experiment: Experiment, basis: Basis | None, path: Path) -> Draft:
    """Lay out the result file and fill in all that is known before the first cycle."""
    problem = experiment.problem()
    if basis:
        problem.state_basis = basis
    variables, sizes = _streamed(experiment, problem)
    constants = _constants(experiment, basis, "ensemble" in variables)
    if problem.training_runs:
        constants["training_runs"] = np.asarray(problem.training_runs)
    for name, values in constants.items():
        variables[name] = VARIABLES.get(name) or subspace_parameter(name, values.ndim)
        sizes.update(zip(variables[name].dimensions, values.shape, strict=True))
    _require_disk(variables, sizes, path.parent)
    draft = Draft.create(path, variables, sizes)
    with draft:
        for name, values in constants.items():
            # By blocks, as the basis is a transposed view and may be a large part of memory.
            for first in range(0, len(values), _BLOCK) if values.ndim else ():
                draft.write(name, (first,), values[first : first + _BLOCK])
            if not values.ndim:
                draft.write(name, (), values)
    return draft


def labels_of(experiment: Experiment) -> dict[str, list[str]]:
    """The names along each of the result's axes that have names."""
    labels = {
        "variable": variables_of(experiment.model).names,
        "parameter": [parameter.name for parameter in experiment.parameters],
    }
    return {axis: names for axis, names in labels.items() if names}


def _streamed(
    experiment: Experiment, problem: Problem
) -> tuple[dict[str, Variable], dict[str, int]]:
    start = experiment.filter.start(problem)
    sizes = {
        "repeat": experiment.repeats,
        "cycle": experiment.cycles,
        "state": experiment.model.grid.state_size,
        "axis": len(problem.grid.shape),
        "obs": max(1, experiment.obs.capacity(experiment.model)),
        "member": 0 if start.members is None else len(start.members),
        "bin": start.rank_bins,
    }
    names, columns = list(_ALWAYS), Columns(experiment)
    if experiment.has_truth:
        names += ["rank_histogram"]
    if experiment.skill.horizon:
        names += ["lead_rmse", "forecast_skill"]
    if experiment.save.fields:
        names += [*STATE_FIELDS[0 if experiment.has_truth else 1 :], *OBS_FIELDS]
        names += WITHHELD_FIELDS * columns.has_withheld
    if late_value(experiment.obs, "reject"):
        # A fair ranking needs the innovations, whether or not the fields are wanted.
        names += REJECTED_FIELDS if experiment.save.fields else ["rejected_innovation"]
    if sizes["member"] and experiment.save.ensemble_cycles(experiment.cycles):
        names += ["ensemble", *["weights"] * (weights_of(start) is not None)]
    elif not sizes["member"] and experiment.save.ensembles not in ("last", "none"):
        log.warning("save.ensembles has no effect: %s has no members.", experiment.filter)
    if experiment.parameters:
        names += [*PARAMETER_FIELDS, *["parameter_ensemble"] * ("ensemble" in names)]
    for name, labels in labels_of(experiment).items():
        names, sizes[name] = [*names, name], len(labels)
    smoothed_scores, smoothed_fields = smoothed_names(experiment)
    variables = {name: VARIABLES[name] for name in (*names, *smoothed_scores, *smoothed_fields)}
    variables |= {mean_of(s): VARIABLES.get(mean_of(s)) or time_mean(s) for s in smoothed_scores}
    for score in columns.by_variable:
        variables |= by_variable(score) if score in VARIABLE_SCORES else {}
    for name in columns.names:
        variables[name] = VARIABLES.get(name) or trace(experiment.filter.diagnostics[name])
        variables[f"mean_{name}"] = time_mean(name)
    return variables, sizes


def _constants(experiment: Experiment, basis: Basis | None, ensembles: bool) -> dict[str, Any]:
    constants: dict[str, Any] = {}
    if ensembles:
        saved = experiment.save.ensemble_cycles(experiment.cycles)
        constants["saved_cycle"] = np.arange(saved.start, saved.stop, saved.step)
    if experiment.skill.horizon:
        constants["lead"] = np.arange(1, experiment.skill.horizon + 1)
    model, frame = experiment.model, experiment.frame
    if variables := variables_of(model):
        constants["variable_scale"] = frame.variable_scales if frame else np.ones(len(variables))
    if geometry := model.grid.geometry:
        constants |= geometry.arrays()
    if experiment.parameters:
        constants["parameter_truth"] = true_parameters(experiment)
    if basis:
        constants["subspace_rank"] = basis.rank
        constants["subspace_eigenvalues"] = basis.eigenvalues
        constants["subspace_total_variance"] = basis.total_variance
        constants |= {f"subspace_{name}": value for name, value in basis.parameters.items()}
        if experiment.save.fields:
            vectors, mean = basis.vectors, basis.mean
            if frame and variables.declared:
                vectors, mean = vectors * frame.state_scales, mean * frame.state_scales
            constants |= {"basis": vectors.T, "subspace_mean": mean}
    return {name: np.asarray(value) for name, value in constants.items()}


def true_parameters(experiment: Experiment) -> list[float]:
    truth, known = experiment.truth, experiment.has_truth
    return [
        truth.parameter(experiment.model, p.name) if known else np.nan
        for p in experiment.parameters
    ]


def attributes_of(
    experiment: Experiment, name: str, command: str, reasons: list[str]
) -> dict[str, Any]:
    grid, variables = experiment.model.grid, variables_of(experiment.model)
    libraries = [name for name in ("numpy", "scipy", "numba", "h5py") if name in sys.modules]
    return {
        "format_version": FORMAT_VERSION,
        "daenkit_version": VERSION,
        "daenkit_code": OWN_CODE,
        "config": json.dumps(to_config(experiment)),
        "status_reasons": json.dumps(reasons),
        "file_name": name,
        "command": command.encode(errors="replace").decode(),
        "python_version": platform.python_version(),
        **{f"{name}_version": sys.modules[name].__version__ for name in libraries},
        "reference": "climatology" if experiment.model.climate_cycles else "free run",
        "model_variables": json.dumps(
            [_entry(v) | {"declared": variables.declared} for v in variables]
        ),
        "parameters": json.dumps([_entry(parameter) for parameter in experiment.parameters]),
        **({"geometry": json.dumps(grid.geometry.outline())} if grid.geometry else {}),
        **({"clock": clock_text(clock)} if (clock := _clock_of(experiment)) else {}),
        "grid": json.dumps(
            {
                name: getattr(grid, name)
                for name in ("shape", "periodic", "layers", "extras", "spatial")
            }
        ),
    }


def _clock_of(experiment: Experiment) -> Clock | None:
    """A run that goes on from another counts its times from the same start."""
    model, earlier = experiment.model, experiment.prior.earlier
    clocks = (
        experiment.obs.clock,
        getattr(model, "clock", None),
        forcings_clock(model),
        earlier and stored_clock(earlier.clock, earlier.config),
    )
    # A user's model or network may mean something else by `clock`.
    return next((clock for clock in clocks if isinstance(clock, Clock)), None)


def _entry(part: Any) -> dict[str, Any]:
    """JSON has no infinity, so a bound that is none is null."""
    return {k: None if v in (np.inf, -np.inf) else v for k, v in dataclasses.asdict(part).items()}


def _require_disk(variables: dict[str, Variable], sizes: dict[str, int], folder: Path) -> None:
    needed = 8 * sum(math.prod(sizes[d] for d in v.dimensions) for v in variables.values())
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise OSError(
            errno.ENOSPC, f"the result needs {in_units(needed)} and the disk has {in_units(free)}"
        )
