"""Deciding whether a text matrix starts with a header of numbers, or asking the user."""

import logging
from collections.abc import Callable

from daenkit.base.errors import InputError
from daenkit.inputs.first_row import is_whole, may_be_labels, sign_of_labels
from daenkit.inputs.text_matrix import TextMatrix

log = logging.getLogger(__name__)

HEADER, NO_HEADER = "header", "noheader"
"""What may follow the name of a text file, as in `depths.csv:header`."""


def without_header(
    path: str, part: str, text: TextMatrix, fits: Callable[[tuple[int, ...]], object]
) -> TextMatrix:
    """The rows of `text` that are data. `fits` tells whether a shape is one that is wanted."""
    # Without names above it, a declared header was never read as numbers.
    if part == NO_HEADER or (part == HEADER and not text.is_named):
        return text
    values, line = text.values, text.lines[0]
    sign = "count the columns" if text.counts_columns else sign_of_labels(values, text.is_named)
    as_data, as_header = fits(values.shape), fits(values[1:].shape)
    if not as_header:
        if sign and as_data and len(values) > 1 and not is_whole(values):
            log.info("%s: line %d is taken for data, as the shape needs it.", path, line)
        return text
    if not as_data and (sign or part or (may_be_labels(values) and not text.is_named)):
        log.info("%s: line %d is taken for a header, as the shape has no room for it.", path, line)
        return _below_first(text)
    if not as_data or not sign:
        return text
    if part:
        log.info("%s: line %d is taken for a second line of the header.", path, line)
        return _below_first(text)
    shown = ", ".join([f"{value:g}" for value in values[0, :4]] + ["..."] * (values.shape[1] > 4))
    doubt = f"{path}, line {line} may be a header or a row of data: its numbers ({shown}) {sign}."
    way_out = f"Write {path}:{HEADER} to skip the line, or {path}:{NO_HEADER} to keep it."
    # Among whole numbers a large row is no rarity, as with counts that die away.
    if is_whole(values) and not text.counts_columns:
        log.warning("%s It is taken for data. %s", doubt, way_out)
        return text
    raise InputError(f"{doubt} {way_out}")


def warn_of_row_labels(path: str, text: TextMatrix) -> None:
    """Where any number of columns would do, the shape cannot show a column of labels."""
    if len(text.values) > 2 and (sign := sign_of_labels(text.values.T)):
        log.warning(
            "%s: the first column is taken for data, though its numbers %s. If it labels the "
            "rows, head it `index`.",
            path,
            sign,
        )


def _below_first(text: TextMatrix) -> TextMatrix:
    times = None if text.times is None else text.times[1:]
    return text._replace(values=text.values[1:], lines=text.lines[1:], times=times)
