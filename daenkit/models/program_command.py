"""The words of a program's command: how they are split, and the files that they name."""

import os
import re
import shlex
import shutil
from collections.abc import Iterable, Sequence
from typing import Any

from daenkit.base.errors import InputError
from daenkit.models.program_placeholders import PLACEHOLDER

Words = str | Sequence[Any]

_FOR_A_SHELL = re.compile(r"[|;&]|&&|\|\||[\d&]?[<>].*")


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
    if not path.strip("./") or re.fullmatch(r"[-+\d.e]+", path) or PLACEHOLDER.search(path):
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
        f"{key}: {program} {where}. Build or install it, or check its path and quote one that "
        "has spaces."
    )


def named_file(word: str) -> tuple[str, str] | None:
    """The flag and the path in a word of an anchored command, if it names a file."""
    flag, path = _parts(word)
    return (flag, path) if os.path.isabs(path) and os.path.isfile(path) else None
