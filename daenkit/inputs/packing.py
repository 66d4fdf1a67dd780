"""From stored numbers to measured ones, by the attributes that HDF5 and NetCDF files share.

netCDF4's own unpacking would not do: it rounds to the single precision of a `scale_factor`, takes
a range in unpacked units for a packed one, and cannot serve plain HDF5.
"""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError

log = logging.getLogger(__name__)

# What NetCDF leaves in cells that were never written.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def unpack(stored: Array, attributes: Mapping[str, Any], source: str, default_fill: bool) -> Array:
    """`stored` as new floats, with NaN for fill values and for those outside the valid range."""
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{source} is of type {stored.dtype}. Give real numbers.")
    kind = stored.dtype.str[1:]
    unsigned = str(attributes.get("_Unsigned")).lower() == "true" and kind[0] == "i"

    def numbers(name: str, default: Any = ()) -> Array:
        given = np.ravel(attributes.get(name, default))
        try:
            return given.astype(float) if given.dtype.kind in "SUO" else given
        except ValueError:
            raise InputError(f"{source} has the {name} {given[0]}. Make it a number.") from None

    def as_stored(marks: Array) -> Array:
        if kind[0] != "f" and not unsigned:
            return marks
        with np.errstate(over="ignore", invalid="ignore"):
            if unsigned:
                return marks.astype(np.int64).astype(f"u{kind[1]}")
            return marks.astype(kind)

    stored = as_stored(stored) if unsigned else stored
    missing = np.zeros(stored.shape, bool)
    fill = numbers("_FillValue", _DEFAULT_FILLS.get(kind, ()) if default_fill else ())
    for marks in (fill, numbers("missing_value")):
        for mark in as_stored(marks):
            missing |= stored == mark
        if kind == "f8" and marks.dtype == np.float32:  # As 1e20f among doubles that hold 1e20.
            missing |= np.isin(stored, marks.astype(str).astype(float))
    scale, offset = float(numbers("scale_factor", 1)[0]), float(numbers("add_offset", 0)[0])
    values = np.array(stored, dtype=float, order="C")
    if "scale_factor" in attributes:
        values *= scale
    if "add_offset" in attributes:
        values += offset
    both = numbers("valid_range")
    lows, highs = numbers("valid_min", both[:1]), numbers("valid_max", both[1:])
    outside = _outside(stored, as_stored(lows), as_stored(highs))
    if (scale, offset) != (1, 0) and _are_unpacked([*lows, *highs], stored.dtype, scale, offset):
        rounding = abs(scale) / 2
        as_packed, outside = outside, _outside(values, lows - rounding, highs + rounding)
        if 0 < (as_packed & ~outside & ~missing).sum() < (~as_packed & ~missing).sum():
            log.warning(
                "%s: its valid range is in floats, so it is taken to be in unpacked units. If it "
                "is in packed ones, store it as %s.",
                *(source, stored.dtype.name),
            )
    values[missing | outside] = np.nan
    return values


def _outside(values: Array, lows: Array, highs: Array) -> Array:
    outside = np.zeros(values.shape, bool)
    for low in lows:
        outside |= values < low
    for high in highs:
        outside |= values > high
    return outside


def _are_unpacked(limits: list[Any], packed: np.dtype[Any], scale: float, offset: float) -> bool:
    """Floats that limit packed integers are, unless only the integers could come near them."""
    if packed.kind not in "iu" or not any(isinstance(limit, np.floating) for limit in limits):
        return False
    least, most = np.iinfo(packed).min, np.iinfo(packed).max
    could_be_packed = all(least <= limit <= most and limit == round(limit) for limit in limits)
    reach = abs(offset) + abs(scale) * most
    return not (could_be_packed and max(map(abs, limits)) > 10 * reach)
