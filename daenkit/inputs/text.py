"""Decoding users' text files."""

import codecs
import re
from pathlib import Path

from daenkit.base.errors import InputError
from daenkit.base.machine import in_units, require_memory

LARGEST_TEXT = 10**9
"""Bytes. Larger data belongs in a binary format."""

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a spreadsheet or an archive. Save it as plain text (CSV)",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed. Unpack it first",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded. Save it with numpy.save",
    rb"\{\\rtf": "rich text. Save it as plain text",
}
_UNSEEN = {
    **dict.fromkeys("\ufeff\u200b\u2060\x1a", ""),
    **dict.fromkeys("\xa0\u2007\u2009\u202f", " "),
}


def read_text(path: str | Path) -> str:
    """The file's text with newlines as \\n, whatever encoding it was saved in.

    Marks of no width are dropped, and spaces that only look plain are made so.
    """
    try:
        size = Path(path).stat().st_size
        if size > LARGEST_TEXT:
            raise InputError(
                f"{path} holds {in_units(size)} of text, and the limit is "
                f"{in_units(LARGEST_TEXT)}. Save it as HDF5, NetCDF or .npz."
            )
        require_memory(size, f"reading {path}", "Save it as HDF5, NetCDF or .npz.")
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    for signature, kind in _NOT_TEXT.items():
        if re.match(signature, raw):
            raise InputError(f"{path} is {kind}.")
    text = _decode(raw, path)
    if "\0" in text:
        raise InputError(f"{path} is damaged, or is binary data of an unknown kind. Save it again.")
    for unseen, plain in _UNSEEN.items():
        text = text.replace(unseen, plain)
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _decode(raw: bytes, path: str | Path) -> str:
    if encoding := _marked_encoding(raw):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{path} starts as {encoding.upper()} and is not so at byte {error.start}. "
                "Save it again as UTF-8."
            ) from None
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # Code pages agree on ASCII, which is all that numbers and keys are made of.
        return raw.decode("cp1252", errors="replace")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = raw[0:4096:2], raw[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 20:
            return encoding
    return None
