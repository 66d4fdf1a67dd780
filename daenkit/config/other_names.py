"""What textbooks, DAPPER and PDAF call daenkit's keys and options, and how their values convert.

None of these names is accepted, since several stand for another quantity than the key does.
"""

import dataclasses
import math
import re
import shlex
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from daenkit.base.checks import spell
from daenkit.base.intervals import Interval

_DAPPER_RADII = 3.64
"""DAPPER's Gaspari-Cohn taper reaches zero at this many `loc_rad`."""


class OtherName(NamedTuple):
    spellings: str
    """Those without a section also count within the section of `key`."""
    key: str
    text: str
    """`{same}` stands for the key with the user's values, and `{converted}` with their images."""
    convert: Callable[[float], float] = float
    formula: str = "VALUE"
    """Stands for what cannot be converted."""
    filter: str = ""
    """One that takes the key, if not all do."""


_CUTOFF = "filter.cutoff is the distance at which the taper reaches zero"

OTHER_NAMES = (
    OtherName(
        "N Ne dim_ens members n_members ens_size ensemble_size filter.size",
        "N_ens",
        "The ensemble size is N_ens: write {same}.",
    ),
    OtherName(
        "Nx dim_state state_size model.N model.dim",
        "model.size",
        "The size of the model's grid is model.size: write {same}.",
    ),
    OtherName("F Force", "model.forcing", "The forcing is model.forcing: write {same}."),
    OtherName(
        "Q model.Q model_error.Q model_error.variance model_noise Dyn.noise",
        "beta",
        "Q is beta times the identity, in scaled units if the model declares variables, and is "
        "added once a cycle: write {same}. For a variance per unit time, as in DAPPER, add "
        "model_error.per=time. A matrix goes in model_error.covariance.",
    ),
    OtherName(
        "model_error.sigma model_error.std",
        "beta",
        "The size of the model error is beta, which is a variance: write {converted}.",
        lambda deviation: deviation**2,
        "DEVIATION_SQUARED",
    ),
    OtherName(
        "R filter.R obs.variance obs.var obs.noise",
        "obs.sigma",
        "The observation error is obs.sigma, a standard deviation, so for that variance write "
        "{converted}. A matrix goes in obs.covariance. The key r is the subspace's dimension.",
        math.sqrt,
        "ROOT_OF_R",
    ),
    OtherName(
        "rms_obs sigma_obs obs.std obs.error obs.err",
        "obs.sigma",
        "The observation error is obs.sigma, a standard deviation and no variance: write {same}.",
    ),
    OtherName("P0 B0", "prior.variance", "The first variance is prior.variance: write {same}."),
    OtherName(
        "prior.sigma prior.std",
        "prior.variance",
        "The prior takes a variance, so for that deviation write {converted}.",
        lambda deviation: deviation**2,
        "DEVIATION_SQUARED",
    ),
    OtherName(
        "radius loc localisation localization localisation_radius localization_radius",
        "filter.cutoff",
        _CUTOFF + ". If that is your radius, write {same}. DAPPER's loc_rad is the cutoff over "
        f"{_DAPPER_RADII}, so for that radius write {{converted}}.",
        lambda radius: _DAPPER_RADII * radius,
        f"{_DAPPER_RADII}_TIMES_RADIUS",
        "letkf",
    ),
    OtherName(
        "loc_rad",
        "filter.cutoff",
        _CUTOFF
        + f", and DAPPER's loc_rad is the cutoff over {_DAPPER_RADII}: write {{converted}}.",
        lambda radius: _DAPPER_RADII * radius,
        f"{_DAPPER_RADII}_TIMES_RADIUS",
        "letkf",
    ),
    OtherName(
        "cutoff cradius sradius local_range srange",
        "filter.cutoff",
        _CUTOFF + ", like PDAF's sradius with its fifth-order weights: write {same}.",
        filter="letkf",
    ),
    OtherName(
        "infl",
        "filter.inflation",
        "filter.inflation multiplies the anomalies after each analysis: write {same}. DAPPER's "
        "ExtKF inflates the covariance per unit time, so there give infl^(T/2) for cycles of T.",
    ),
    OtherName(
        "forget forgetting_factor",
        "filter.inflation",
        "PDAF divides the covariance by its forgetting factor before each analysis, and "
        "filter.inflation multiplies the anomalies after it. The nearest is {converted}.",
        lambda factor: 1 / math.sqrt(factor),
        "ONE_OVER_ROOT_OF_FORGET",
    ),
    OtherName(
        "rot rotation rotate",
        "filter.rotate",
        "Random rotations are filter.rotate: write {same}.",
        filter="etkf",
    ),
    OtherName(
        "xN",
        "filter.finite_size",
        "DAPPER's xN is filter.finite_size: write {same}.",
        filter="enkf_n",
    ),
    OtherName("xB", "filter.scale", "DAPPER's xB is filter.scale: write {same}.", filter="var3d"),
    OtherName(
        "Lag dim_lag", "filter.lag", "A smoother's lag is filter.lag: write {same}.", filter="enks"
    ),
    OtherName(
        "nIter",
        "filter.max_iterations",
        "DAPPER's nIter is filter.max_iterations: write {same}.",
        filter="ienks",
    ),
    OtherName(
        "NER",
        "filter.resample_below",
        "DAPPER's NER is filter.resample_below: write {same}.",
        filter="pf",
    ),
    OtherName("reg", "filter.jitter", "DAPPER's reg is filter.jitter: write {same}.", filter="pf"),
    OtherName(
        "filtertype upd_a method da_method",
        "filter",
        "Choose the method by name, as in filter=etkf. `daenkit list filter` shows them all.",
    ),
    OtherName(
        "dko dkObs delt_obs obs.every",
        "obs.interval",
        "The model steps between analyses are obs.interval: write {same}.",
    ),
    OtherName(
        "dto dtObs",
        "obs.interval",
        "obs.interval counts the model steps between analyses. Give it that time over model.dt.",
    ),
    OtherName(
        "Ko KObs",
        "cycles",
        "cycles counts the analyses, and DAPPER numbers them from 0 to Ko: write {converted}.",
        lambda last: last + 1,
        "KO_PLUS_1",
    ),
    OtherName(
        "T steps n_steps total_steps",
        "cycles",
        "The length of a run is cycles, the number of analyses. Each takes obs.interval steps of "
        "model.dt.",
    ),
    OtherName(
        "BurnIn",
        "burn_in",
        "Did you mean burn_in? It counts cycles. DAPPER's BurnIn is a time, so divide that by "
        "obs.interval times model.dt.",
    ),
)

_OPTIONS = {
    "filter": {
        "enkf": "pertobs lenkf",
        "etkf": "sqrt estkf",
        "letkf": "lestkf",
        "eakf": "serial sl_eakf",
        "ekf": "extkf",
        "rts": "extrts",
        "oi": "optinterp",
        "pf": "partfilt particle optpf",
        "var3d": "3dvar",
        "var4d": "4dvar",
    },
    "model": {
        "lorenz63": "l63",
        "lorenz96": "l96 l95 lorenz95",
        "lorenz96_two_scale": "lorenzuv",
        "ks": "kuramoto_sivashinsky",
    },
}


def option_meant(group: str, name: str) -> str | None:
    for option, spellings in _OPTIONS.get(group, {}).items():
        if _bare(name) in map(_bare, spellings.split()):
            return option
    return None


def key_meant(key: str) -> OtherName | None:
    for other in OTHER_NAMES:
        section = "filter" if other.key in ("N_ens", "beta") else other.key.rpartition(".")[0]
        spellings = other.spellings.split()
        if _bare(key) in [_bare(prefix + name) for name in spellings for prefix in ("", section)]:
            return other
    return None


def cure(other: OtherName, values: Sequence[Any], filter_keys: Collection[str] | None) -> str:
    """What to write instead. `filter_keys` are the chosen filter's, or None for several."""
    is_foreign = other.filter and filter_keys is not None and other.key not in filter_keys
    choice = [f"filter={other.filter}"] if is_foreign else []

    def words(texts: Sequence[str]) -> str:
        return f"`{shlex.join([*choice, other.key + '=' + ','.join(texts)])}`"

    text = other.text.format(
        same=words([_same(value) for value in values]),
        converted=words([_converted(other, value) for value in values]),
    )
    return text + " The filter that is chosen now does not take that key." * len(choice)


def _same(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_same, value))}]"
    return "VALUE" if value is None else spell(value)


def _converted(other: OtherName, value: Any) -> str:
    if isinstance(value, Interval) and value.low > 0:
        low, high = sorted(map(other.convert, (value.low, value.high)))
        return str(dataclasses.replace(value, low=low, high=high))
    if type(value) in (int, float) and 0 < value < 1e100:
        return f"{other.convert(value):.10g}"
    return other.formula


def _bare(name: str) -> str:
    return re.sub(r"[._-]", "", name).lower()
