"""The quoting of bash and zsh, for words that are only half typed.

shlex reads neither `$'...'` nor a quote that is still open, and can only quote a word as a whole.
"""

import os
import re

_PIECE = re.compile(
    r"""(?P<space>\s+)
    | \\(?P<escaped>.?)
    | \$'(?P<coded>(?:\\.|[^'\\])*)'
    | '(?P<single>[^']*)(?P<single_end>'?)
    | "(?P<double>(?:\\.?|[^"\\])*)(?P<double_end>"?)
    | (?P<plain>.)""",
    re.DOTALL | re.VERBOSE,
)
_SPECIAL = {
    "": re.compile(r"""[][ !"#$&'()*;<>?\\^`{|}~]"""),
    "'": re.compile("'"),
    '"': re.compile(r'["$`\\!]'),
}
"""What the shell does not take as it stands, outside quotes and inside each kind."""


def split(line: str) -> tuple[list[str], str]:
    """The words of `line`, of which the last is empty after a space, and any quote left open."""
    words, still_open = [""], ""
    for piece in _PIECE.finditer(line.lstrip()):
        if piece["space"]:
            words.append("")
        elif piece["coded"] is not None:
            decoded = os.fsencode(piece["coded"]).decode("unicode_escape", "replace")
            words[-1] += os.fsdecode(decoded.encode("latin-1", "replace"))
        elif piece["double"] is not None:
            words[-1] += re.sub(r'\\([$`"\\]|\Z)', r"\1", piece["double"])
        else:
            words[-1] += piece["escaped"] or piece["single"] or piece["plain"] or ""
        still_open = "'" * (piece["single_end"] == "") + '"' * (piece["double_end"] == "")
    return words, still_open


def quoted(text: str, inside: str = "") -> str:
    """`text` on one line, as it must be typed after the open quote `inside`, which stays open."""
    return "".join(_quoted_letter(letter, inside) for letter in text)


def _quoted_letter(letter: str, inside: str) -> str:
    if not letter.isprintable():
        spelled = "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(letter)) + "'"
    elif _SPECIAL[inside].match(letter):
        spelled = f"\\{letter}"
    else:
        return letter
    return inside + spelled + inside
