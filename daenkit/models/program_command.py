"""The words of a program's command: their paths, their placeholders and the files they name."""

import functools
import os
import re
import shlex
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from daenkit.base.errors import InputError
from daenkit.base.files import file_digest

Words = str | Sequence[Any]

_PLACEHOLDER = re.compile(r"\{(\{\w+\})\}|(?<!\$)\{([A-Za-z_]\w*)(:[-+ #0-9.]*[defgs])?\}", re.A)
_FOR_A_SHELL = re.compile(r"[|;&]|&&|\|\||[\d&]?[<>].*")
_CODE_NAME = re.compile(rb"[\w.+/-]{2,255}")
_SCANNED_BYTES = 1 << 18


def split(command: Words, key: str) -> list[str]:
    """As a shell would split it, with nothing expanded. A file's name alone is one word."""
    if not isinstance(command, str):
        return [str(word) for word in command]
    if os.path.isfile(command):
        return [command]
    reader = shlex.shlex(command, posix=True)
    reader.whitespace_split, reader.commenters = True, ""
    reader.escape = "" if os.sep == "\\" else "\\"
    try:
        return list(reader)
    except ValueError as error:
        raise InputError(f"{key}={command} cannot be split: {error}. Check its quotes.") from None


def anchored(command: Words, key: str, folder: str, own: Iterable[str] = ()) -> str:
    """`command` with absolute paths for what lies relative to `folder`, as a launch runs elsewhere.

    `own` names what a launch finds in its own folder.
    """
    words = split(command, key)
    if not words:
        raise InputError(f"{key} is empty. Give a command, or set it to null.")
    first, whole = words[0], os.path.join(folder, os.path.expanduser(words[0]))
    if os.path.dirname(first) or (os.path.isfile(whole) and not shutil.which(first)):
        first = os.path.abspath(whole)
    rest = [word if word in own else _anchored_word(word, folder) for word in words[1:]]
    return joined([first, *rest])


def joined(words: Iterable[str]) -> str:
    return " ".join(shlex.quote(w) if re.search(r"""^$|[\s'"\\]""", w) else w for w in words)


def _anchored_word(word: str, folder: str) -> str:
    flag, path = _parts(word)
    if not path.strip("./") or re.fullmatch(r"[-+\d.e]+", path) or _PLACEHOLDER.search(path):
        return word
    whole = os.path.join(folder, os.path.expanduser(path))
    if os.path.isfile(whole):
        return flag + os.path.abspath(whole)
    if "/" in path and os.path.isdir(whole):
        return flag + os.path.abspath(whole) + "/" * path.endswith("/")
    return word


def _parts(word: str) -> tuple[str, str]:
    """`--grid=a.nc` as its flag and its value."""
    flag = match[0] if (match := re.match(r"[\w.-]+=", word)) else ""
    return flag, word[len(flag) :]


def require_no_shell(words: Sequence[str], key: str) -> None:
    for word in filter(_FOR_A_SHELL.fullmatch, words):
        raise InputError(
            f"{key} has {word}, but no shell runs it. Put the line in a script that takes the "
            "placeholders as its arguments, and name that script."
        )


def located(program: str, key: str) -> str:
    """The absolute path of what the first word of a command would run."""
    if found := shutil.which(program):
        return os.path.abspath(found)
    if os.path.isfile(program):
        raise InputError(
            f"{key}: {program} may not be run. Use chmod +x on it, or put its interpreter first."
        )
    where = "does not exist" if os.path.dirname(program) else "is not on the PATH"
    raise InputError(
        f"{key}: {program} {where}. Build it, or check its path and quote one that has spaces."
    )


def named_file(word: str) -> tuple[str, str] | None:
    """The flag and the path in a word of an anchored command, if it names a file."""
    flag, path = _parts(word)
    return (flag, path) if os.path.isabs(path) and os.path.isfile(path) else None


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


def placeholders(text: str, subject: str) -> set[str]:
    for match in _PLACEHOLDER.finditer(text):
        if match[3]:
            raise InputError(
                f"{subject} has {match[0]}. Write {{{match[2]}}}: a number keeps all its digits."
            )
    return {match[2] for match in _PLACEHOLDER.finditer(text) if match[2]}


def filled(text: str, values: Mapping[str, Any]) -> str:
    """`text` with a value for each {name}. {{name}} gives {name}, and ${name} stays."""
    return _PLACEHOLDER.sub(lambda match: match[1] or _written(values[match[2]]), text)


def _written(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return ",".join(map(_written, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
