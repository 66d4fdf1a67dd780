"""Finding the code behind a command, so that rebuilding any of it changes a result's hash."""

import functools
import os
import re
from collections.abc import Iterable, Iterator

from daenkit.base.files import file_digest

_CODE_NAME = re.compile(rb"[\w.+/-]{2,255}")
_SCANNED_BYTES = 1 << 18


def code_behind(paths: Iterable[str]) -> list[str]:
    """The programs, libraries and modules that these files name, as a wrapper script does."""
    found = list(dict.fromkeys(paths))
    given = len(found)
    for path in found:
        found += [p for p in _code_named_in(path, file_digest(path, "model")) if p not in found]
    return found[given:]


def _code_named_in(path: str, digest: str) -> Iterator[str]:
    folder = os.path.dirname(path)
    if os.path.basename(folder) in ("bin", "sbin") and not _is_script(path, digest):
        folder = ""  # An installed program mentions many of its neighbours.
    for name in _names_in(path, digest):
        # The name may follow a variable that stands for the script's folder.
        near = [name.lstrip("/"), name.partition("/")[2], f"{name.replace('.', '/')}.py"]
        places = [name] * (os.path.isabs(name) and _is_script(path, digest))
        places += [os.path.join(folder, each) for each in near if folder and each]
        for place in filter(os.path.isfile, places):
            is_installed = place.startswith(("/usr/", "/bin/", "/lib"))
            if not is_installed and _is_code(place):
                yield os.path.normpath(place)


def _is_code(path: str) -> bool:
    """Some file systems let every file be run, logs and all, so that right does not tell."""
    if path.endswith(".py"):
        return True
    try:
        with open(path, "rb") as file:
            return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"MZ"))
    except OSError:
        return False


def _is_script(path: str, digest: str) -> bool:
    return b"\0" not in _head(path, digest)[:1024]


def _names_in(path: str, digest: str) -> list[str]:
    names = dict.fromkeys(_CODE_NAME.findall(_head(path, digest)))
    if _is_script(path, digest):
        is_code = _is_code(path) or path.endswith((".sh", ".bash"))
        return [name.decode() for name in names if is_code]
    return [name.decode() for name in names if re.search(rb"\.(so|dylib|dll)\b", name)]


@functools.lru_cache(maxsize=16)
def _head(path: str, _digest: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(_SCANNED_BYTES)
