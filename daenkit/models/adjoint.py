"""The dot-product test of a user's adjoint: <M'g, v> = <g, M v> for any g and v."""

import logging

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import InputError
from daenkit.linalg.differences import USABLE_DOUBT, relative_gap
from daenkit.models.custom_probe import attempt
from daenkit.models.model import Model, variables_of
from daenkit.models.tangent import Trial
from daenkit.models.user_model import common_draws, seeded_globals

log = logging.getLogger(__name__)

_EXACT = 3e-4
"""Well above the rounding of single precision, and below what a slip in one term leaves."""
_APPROXIMATE = 0.05
"""How far from finite differences a tangent, and so its adjoint, may be."""
_STEPS = (1, 4)
"""Only several steps show whether they are taken backwards, each at its own state and time."""


def check_adjoint(model: Model) -> None:
    """Raise InputError if the model has an adjoint from its user, and that is surely wrong."""
    if not (model._has_adjoint and hasattr(type(model).adjoint, "__wrapped__")):
        return
    subject = model._adjoint_source
    with seeded_globals(0, restart=True):
        start = _off_the_bounds(model, model._trial_state())
        with common_draws(0):
            verdicts = attempt(subject, lambda: [_test(model, start, steps) for steps in _STEPS])
    if not any(verdicts):
        log.warning(
            "%s cannot be checked, since %s is too coarse or noisy for finite differences and has "
            "no tangent that agrees with it.",
            *(subject, model),
        )


def _test(model: Model, start: Vector, steps: int) -> bool:
    """Whether there was anything to test against."""
    trial = Trial.near(start, lambda rows: _advanced(model, rows, steps))
    slope, is_usable = trial.slope.values, trial.slope.doubt < USABLE_DOUBT
    scale = np.maximum(trial.scale, np.abs(slope))
    gradients = np.random.default_rng(0).standard_normal((8, len(start))) / scale
    products = model.adjoint(trial.state, gradients, 0.0, steps) @ trial.direction

    def gap(derivative: Vector, doubt: float = 0.0) -> float:
        """By what share of `derivative` the adjoint is surely off."""
        error = np.sqrt(np.mean((products - gradients @ derivative) ** 2))
        error -= 10 * doubt * np.linalg.norm(derivative / trial.scale)
        whole = max(float(np.linalg.norm(derivative / scale)), 1e-12)
        return float(np.nan_to_num(error / whole, nan=np.inf, posinf=np.inf))

    off = gap(slope, _doubt(model, trial, steps)) if is_usable else 0.0
    if is_usable and off < _EXACT:
        return True
    if model._has_own_tangent and off < _APPROXIMATE:
        _, (product,) = model.tangent(trial.state, trial.direction[None], 0.0, steps)
        if gap(product) < _EXACT:
            return True
    if not is_usable and np.isfinite(products).all():
        return False
    fault = f"is off by {100 * off:.2g}%" if off < 1 else "is off by more than 100%"
    raise InputError(
        f"{model._adjoint_source} fails the dot-product test: over {steps} step{'s' * (steps > 1)} "
        f"it {fault if np.isfinite(products).all() else 'returns NaN or infinity'}. It must "
        "multiply by the transposed Jacobian of the model's discrete steps. Mend it, or leave it "
        "out, so that 4D-Var works in a subspace."
    )


def _doubt(model: Model, trial: Trial, steps: int) -> float:
    """With few variables, two rounded differences may agree by chance. So take some more."""
    lengths = trial.slope.step * np.sqrt([[0.1], [0.2], [0.3]])
    ahead, behind = (
        _advanced(model, trial.state + h * trial.direction, steps) for h in (lengths, -lengths)
    )
    slopes = (ahead - behind) / (2 * lengths)
    gaps = [relative_gap(slope, trial.slope.values, trial.scale) / 2 for slope in slopes]
    return float(np.nanmax([trial.slope.doubt, *gaps]))


def _advanced(model: Model, rows: Matrix, steps: int) -> Matrix:
    """NaN for rows out of bounds, which the model must not get, so that a shorter step is tried."""
    limits = variables_of(model).limits
    if any(limits.outside(row).any() for row in rows):
        return np.full(rows.shape, np.nan)
    for n in range(steps):
        rows = model.advance(rows, n * model.dt, 1)
    return rows


def _off_the_bounds(model: Model, state: Vector) -> Vector:
    limits, state = variables_of(model).limits, state.copy()
    values = state[limits.bounded]
    margin = np.minimum(0.03 * np.abs(values), (limits.high - limits.low) / 4)
    state[limits.bounded] = np.clip(values, limits.low + margin, limits.high - margin)
    return state
