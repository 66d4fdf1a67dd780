"""Ordering a text file's numbers by the names of the model's variables."""

import logging
from collections.abc import Sequence

from daenkit.inputs.delimited import plain_name
from daenkit.inputs.text_matrix import TextMatrix
from daenkit.inputs.wanted import Wanted

log = logging.getLogger(__name__)


def orders(path: str, text: TextMatrix, wanted: Wanted) -> tuple[list[int], list[int]]:
    """The rows and the columns of `text` to take. Names count where each variable is one number."""
    rows, columns = (list(range(length)) for length in text.values.shape)
    names = wanted.layout.variables if wanted.layout else ()
    if len(names) != wanted.size:
        return rows, columns
    if wanted.samples_at != 0:
        rows = _order(path, "row", text.row_names[-len(rows) :], names) or rows
    if wanted.samples_at != 1:
        columns = _order(path, "column", text.column_names, names) or columns
    return rows, columns


def _order(path: str, noun: str, labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each of `names` is among the `labels`, or nothing unless each is there once."""
    for spell in (str.strip, plain_name):  # T and t may be two variables.
        theirs, ours = list(map(spell, labels)), list(map(spell, names))
        if len(set(ours)) == len(ours) and all(theirs.count(name) == 1 for name in ours):
            return [theirs.index(name) for name in ours]
    for label, theirs_is, name in zip(labels, theirs, names, strict=False):
        if len(labels) == len(names) and theirs_is in ours and theirs_is != plain_name(name):
            log.warning(
                "%s: the %s %s is taken for the variable %s, by its position. Name the %ss %s to "
                "have them matched by name.",
                *(path, noun, label.strip(), name, noun, ", ".join(names)),
            )
            break
    return []
