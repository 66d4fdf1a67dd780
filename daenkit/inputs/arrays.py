"""Reading one numerical array from a user's file."""

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError


def read_array(source: str, key: str, shape: tuple[int | None, ...]) -> Array:
    """The finite float array in `source`, which the setting `key` names.

    `shape` is what the caller needs; None stands for any length.
    """
    try:
        array = np.load(source, allow_pickle=False).astype(float)
    except (OSError, ValueError) as error:
        raise InputError(f"{key}: cannot read {source}: {error}") from None
    fits = array.ndim == len(shape) and all(
        wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits or not np.isfinite(array).all():
        raise InputError(f"{key}: {source} must hold finite numbers of shape {shape}.")
    return np.ascontiguousarray(array)
