"""A path to a folder that no launcher can take for a pattern.

OmegaConf expands `${x}`, submitit and Slurm expand `%j`, and sbatch reads quotes and backslashes.
submitit has no way to escape them, so a folder with such a path is reached through a link.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from daenkit.base.cache import cache_folder
from daenkit.base.errors import InputError


@contextlib.contextmanager
def plain_name(folder: Path) -> Iterator[Path]:
    """Make `folder`, whose path is absolute and whose name is unique, and give a plain path."""
    folder.mkdir(parents=True)
    if _is_plain(folder):
        yield folder
        return
    link = _link_to(folder)
    try:
        yield link
    except Exception:  # After an interruption the link stays, since queued tasks need it.
        link.unlink(missing_ok=True)
        raise
    link.unlink(missing_ok=True)


def _is_plain(path: Path) -> bool:
    return re.fullmatch(r"[\w/ .,:=+@~()-]*", path.as_posix()) is not None


def _link_to(folder: Path) -> Path:
    above = next(filter(_is_plain, folder.parents))
    # The nodes see the folder, and so what lies above it on the same file system.
    places = [above] if above.stat().st_dev == folder.stat().st_dev else []
    for place in filter(_is_plain, [*places, cache_folder().absolute()]):
        link = place / f".daenkit-{folder.name}"
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            link.symlink_to(folder, target_is_directory=True)
            return link
    raise InputError(
        f"a launcher would misread the path {folder}, and no plain link to it can be made. "
        "Set DAENKIT_CACHE to a shared folder with a plain name, or choose another out."
    )
