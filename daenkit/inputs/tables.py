"""Opening a file that holds a table: text, a workbook, MATLAB's arrays or a container."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from daenkit.base.errors import InputError
from daenkit.inputs.containers import Container, open_container
from daenkit.inputs.excel import is_workbook, worksheet_lines
from daenkit.inputs.matlab import is_matlab, matlab_arrays, matlab_sheet, matlab_variables
from daenkit.inputs.sheet import Sheet
from daenkit.inputs.text import read_text
from daenkit.inputs.text_sheet import text_sheet


@contextlib.contextmanager
def open_table(
    path: str, part: str, wanted: Sequence[str] = ()
) -> Iterator[tuple[Sheet | Container, str]]:
    """The table in `path:part`, and the name that `part` gives of a column or variable in it.

    `wanted` names further columns, by which the header is known.
    """
    if is_workbook(path):
        lines, name = worksheet_lines(path, part, wanted)
        yield text_sheet(path, lines, _names(name, wanted), "\t", "row"), name
    elif is_matlab(path):
        yield _from_matlab(path, part, wanted)
    else:
        with open_container(path) as container:
            if container is not None:
                yield container, part
                return
        yield text_sheet(path, read_text(path).split("\n"), _names(part, wanted)), part


def _names(name: str, wanted: Sequence[str]) -> list[str]:
    return [name, *wanted] if name else list(wanted)


def _from_matlab(path: str, part: str, wanted: Sequence[str]) -> tuple[Sheet | Container, str]:
    arrays = matlab_arrays(path)
    structs = {name.rpartition("/")[0] for name in arrays}
    struct, _, name = (part, "", "") if part in structs else part.strip("/").rpartition("/")
    struct = min(structs) if len(structs) == 1 and not struct else struct
    if struct not in structs:
        raise InputError(f"{path} holds {', '.join(list(arrays)[:40])}. Name one as FILE:NAME.")
    parts = {full: full.rpartition("/") for full in arrays}
    own = {p[2]: arrays[full] for full, p in parts.items() if p[0] == struct}
    if np.ndim(own.get(name or "value", 0)) < 2:
        return matlab_sheet(path, own, _names(name or "value", wanted)), name
    return Container(path, matlab_variables(path, own)), name
