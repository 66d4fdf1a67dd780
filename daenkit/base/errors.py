"""The errors that are the user's to mend, and so are shown without a traceback."""

import difflib
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the setting or file, the reason and the way out."""


class IncompatibleError(InputError):
    """Settings that are each valid but cannot run together. A sweep skips such a job."""


class ShapeError(InputError):
    """An array in a file has another shape than its key needs."""


class LaunchError(InputError):
    """A launch of the user's program failed. What was done before it stands."""

    folder: Path | None = None
    """The launch's own, if it was kept."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest of `known`; empty if none is."""
    by_lower = {name.lower(): name for name in known}
    lower = word.lower()
    leaf = lower.rsplit(".", 1)[-1]
    near = (
        [name for name in by_lower if name == lower]
        or [name for name in by_lower if name.rsplit(".", 1)[-1] == leaf]
        or [name for name in by_lower if sorted(name) == sorted(lower)]
        or difflib.get_close_matches(lower, by_lower, n=1, cutoff=0.7)
    )
    return f" Did you mean {by_lower[near[0]]}?" if near else ""
