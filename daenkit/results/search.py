"""Finding the results under the paths that a user names."""

import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from daenkit.base.errors import InputError
from daenkit.results.reader import Result, open_result

log = logging.getLogger(__name__)


def find_results(paths: Iterable[str | os.PathLike[str]]) -> list[Result]:
    """Each result among the files `paths` and under the folders `paths`, once.

    A file that cannot be read is named in a warning and skipped. Raises InputError if a path does
    not exist, or if no result is left.
    """
    named = [Path(os.path.expanduser(path)) for path in paths]
    files: dict[str, Path] = {}
    for file in (file for path in named for file in _files(path)):
        files.setdefault(os.path.realpath(file), file)
    results = []
    for file in files.values():
        try:
            results.append(open_result(file))
        except InputError as error:
            if len(files) == 1:
                raise
            log.warning("skipped: %s", error)
    if not results:
        where = str(named[0]) if len(named) == 1 else "these paths"
        raise InputError(f"found no result in {where}. Give the out= folder of a finished run.")
    return results


def _files(path: Path) -> Iterator[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_dir():
        yield path
    for folder, inner, names in os.walk(path, onerror=_unreadable) if path.is_dir() else ():
        # Drafts, checkpoints and launchers' own files all have names that start with a dot.
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        for name in sorted(names):
            if name.endswith(".h5") and not name.startswith("."):
                yield Path(folder, name)


def _unreadable(error: OSError) -> None:
    log.warning("skipped: cannot list %s: %s.", error.filename, error.strerror)
