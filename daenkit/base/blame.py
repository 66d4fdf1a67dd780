"""Saying where an error arose: in whose code, and in which run of the model."""

import contextlib
import errno
import linecache
import sys
import traceback
from collections.abc import Iterator

from daenkit.base.errors import InputError

_LIBRARIES = {
    *sys.stdlib_module_names,
    *("daenkit", "numpy", "scipy", "numba", "h5py", "hydra", "omegaconf", "matplotlib", "rich"),
}


@contextlib.contextmanager
def noting(sentence: str) -> Iterator[None]:
    """Add `sentence` to an error that passes. Its type stays, for callers who catch it."""
    try:
        yield
    except Exception as error:
        error.add_note(sentence)
        raise


def with_notes(text: str, error: BaseException) -> str:
    """`text`, followed by the sentences that `error` gathered on its way."""
    notes = getattr(error, "__notes__", ())
    joined = " ".join([text.removesuffix(".") + ".", *notes])
    return joined.replace(" \n", "\n") if notes else text


def explain(error: BaseException) -> str:
    """An exception in one line, with the innermost place in the user's own code."""
    place = f" ({at})" if (at := user_place(error)) else ""
    return with_notes(f"{type(error).__name__}: {error}{place}", error)


def failure_message(error: BaseException) -> str:
    """One line on an error that the input, the machine or the user's code caused."""
    if isinstance(error, InputError):
        return with_notes(str(error), error)
    if isinstance(error, MemoryError):
        return "out of memory. Lower N_ens, r, model.size or workers."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"cannot write: {error.strerror}. Free some space or set save.fields=false, "
            "and run the command again."
        )
    return explain(error)


def user_place(error: BaseException) -> str | None:
    """File, line and text of the innermost frame that is not daenkit's or a library's."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in _LIBRARIES and package != "__main__":
            file = frame.f_code.co_filename
            return f"{file}, line {line}: {linecache.getline(file, line).strip()}"
    return None
