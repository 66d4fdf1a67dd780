"""Signs that the first row of a matrix labels its columns: depths, years, stations, coordinates.

Each sign is something that sets the row apart from those below it. None is proof, so they lead to
a question for the user, and drop a row only where the wanted shape agrees.
"""

import numpy as np

from daenkit.base.arrays import Array, Matrix

_RARE = 0.05
"""The share of the other rows that may have a trait, which then still sets the first apart."""
_FAR = 10
"""How many times its own range a column must lie from its first number."""
_FEW_ROWS = 5
_MOST_DECIMALS = 4
_NEVER_SORTED_BY_CHANCE = 7
"""Columns. One random row in 2,500 is sorted at this width."""


@np.errstate(all="ignore")
def sign_of_labels(values: Matrix, is_named: bool = False) -> str:
    """What sets the first row apart, as the end of a sentence; empty if it passes for data.

    Below a line of names (`is_named`) labels are unlikely, so only the strongest sign counts.
    """
    first, rest = values[0], values[1:]
    if not len(rest) or not np.isfinite(values).all() or _is_plain_start(first):
        return ""
    if _is_far(first, rest):
        return "lie far from all the others"
    if is_named or len(first) < 2 or len(set(first)) < len(first) or _leads_into(first, rest):
        return ""
    # A few rows of whole numbers are often in some order, being typed by hand.
    if len(values) <= _FEW_ROWS and is_whole(values):
        return ""
    # A constant row, such as a dry day's, is round and even whatever the data are.
    rest = varied if len(varied := rest[np.ptp(rest, axis=1) > 0]) else rest
    decimals = next((d for d in range(_MOST_DECIMALS + 1) if _is_round(first, d)), None)
    could_label = decimals == 0 or (len(first) > 2 and _is_sorted(first))
    if decimals is not None and could_label and _is_round(rest, decimals).mean() <= _RARE:
        return "are rounder than the others"
    if len(first) > 2 and _is_even(first) and _is_even(rest).mean() <= _RARE:
        return "are evenly spaced, unlike the others"
    is_wide = len(first) >= _NEVER_SORTED_BY_CHANCE
    if is_wide and _is_sorted(first) and _is_sorted(rest).mean() <= _RARE:
        return "are sorted, unlike the others"
    return ""


def may_be_labels(values: Matrix) -> bool:
    """A weaker sign, which is enough where the matrix has one row too many."""
    is_like_labels = _is_round(values, 0) & (np.diff(values) > 0).all(axis=-1)
    if values.shape[1] == 1:
        return bool(is_like_labels[0] and not is_like_labels[1:].any())
    return bool(is_like_labels[0] and not is_like_labels.all())


def is_whole(values: Matrix) -> bool:
    return bool(_is_round(values, 0).all())


def _is_plain_start(row: Array) -> bool:
    """Whether the row is a state such as runs start from: at rest, constant, or with a bump."""
    _, counts = np.unique(row, return_counts=True)
    return bool(np.isin(row, (-1, 0, 1)).all() or counts.max() > max(1, len(row) / 2))


def _leads_into(first: Array, rest: Matrix) -> bool:
    """Whether a smooth run passes through the first three rows, as it would through no labels."""
    if len(rest) < 2:
        return False
    step, following = rest[0] - first, rest[1] - rest[0]
    return bool(np.linalg.norm(following - step) < np.linalg.norm(following) / 2)


def _is_far(first: Array, rest: Matrix) -> bool:
    low, high = rest.min(axis=0), rest.max(axis=0)
    is_far = np.maximum(low - first, first - high) > _FAR * (high - low)
    # More than half, as a depth of 0 may well lie among the data.
    return len(rest) > 2 and bool(is_far[high > low].sum() > len(first) / 2)


def _is_round(rows: Array, decimals: int) -> Array:
    return np.asarray((np.round(rows, decimals) == rows).all(axis=-1))


def _is_sorted(rows: Array) -> Array:
    steps = np.diff(rows)
    return np.asarray((steps > 0).all(axis=-1) | (steps < 0).all(axis=-1))


def _is_even(rows: Array) -> Array:
    steps = np.diff(rows)
    return np.ptp(steps, axis=-1) < 1e-4 * np.abs(steps[..., 0])
