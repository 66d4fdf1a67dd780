"""Command lines that are nearly right: settings typed as flags, and spaces within a setting.

They are refused with the words to write, and never guessed at.
"""

import argparse
import re
import shlex
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from daenkit.base.errors import InputError, did_you_mean
from daenkit.cli.completion import SECTIONS, top_level_keys
from daenkit.config.catalogue import GROUPS, YAML_SUFFIXES

_KEY = r"[+~]*[A-Za-z_][\w./]*"
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_ITEMS = r"[\w.+-]+(,[\w.+-]+)*"
_SPACE = "a space splits a setting in two"
_DASHES = "a setting is written key=value, without dashes"


class Phrase(NamedTuple):
    """Words that belong together, and the words that they should have been."""

    typed: list[str]
    meant: list[str]
    reason: str = ""


def refuse_slips(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    """`parser` is that of a command that takes overrides, and `words` are its arguments."""
    if {"-h", "--help"} & set(words):
        return
    flags = {flag: action for action in parser._actions for flag in action.option_strings}
    phrases = list(_phrases(list(words), flags))
    slips = [phrase for phrase in phrases if phrase.reason]
    if not slips:
        return
    mended = parser.parse_intermixed_args([word for phrase in phrases for word in phrase.meant])
    _refuse_unknown_key(mended, slips, flags, parser.prog)
    meant = [word for slip in slips for word in slip.meant]
    if parser.prog.endswith(" run") and not mended.multirun and any(map(_is_swept, meant)):
        meant.insert(0, "-m")
    typed = shlex.join(word for slip in slips for word in slip.typed)
    reasons = ", and ".join(dict.fromkeys(slip.reason for slip in slips))
    raise InputError(f"cannot read `{typed}`: {reasons}. Write `{shlex.join(meant)}`.")


def _refuse_unknown_key(
    mended: argparse.Namespace, slips: list[Phrase], flags: Collection[str], command: str
) -> None:
    """The words that are offered must not be refused in their turn, as N=20 would be."""
    from daenkit.cli.arguments import overrides_of
    from daenkit.config.compose import Composer
    from daenkit.config.expansion import check_keys
    from daenkit.config.unknown_keys import UnknownKeyError

    try:
        check_keys(Composer(mended.config_dir), overrides_of(mended))
    except UnknownKeyError as error:
        for slip in (s for s in slips if s.meant[0].lstrip("+").startswith(f"{error.key}=")):
            typed = slip.typed[0].partition("=")[0]
            if typed.startswith("-") and not error.is_other_name:
                near_flag = did_you_mean(typed, flags)
                if near_flag or not error.hint:
                    hint = near_flag or f" See `{command} --help`."
                    raise InputError(f"unrecognized argument {typed}.{hint}") from None
            raise InputError(
                f"cannot read `{shlex.join(slip.typed)}`: {slip.reason}, and there is no key "
                f"{error.key}.{error.hint}"
            ) from None
    except InputError:
        return  # That is another mistake, and has its own message once this one is mended.


def _phrases(words: list[str], flags: dict[str, argparse.Action]) -> Iterator[Phrase]:
    keys = {*GROUPS, *top_level_keys()}
    while words:
        word = words.pop(0)
        name, equals, value = word.partition("=")
        typed = [word]
        if word == "--":
            yield Phrase(typed + words, typed + words)
            return
        if name in flags:
            if flags[name].nargs == 0 or not (equals or words):
                yield Phrase(typed, typed)
                continue
            value = _value(value, typed, words, is_list=flags[name].metavar == "KEY")
            is_sound = typed in ([f"{name}={value}"], [name, value]) or not value
            yield Phrase(typed, typed) if is_sound else Phrase(typed, [name, value], _SPACE)
        elif re.fullmatch(r"--?[A-Za-z_][\w.-]*", name) and not _is_short_flag(word, flags):
            value = _value(value, typed, words) or "VALUE"
            if (flag := f"--{name.lstrip('-')}") in flags:
                meant = [flag, value][: 1 if flags[flag].nargs == 0 else 2]
                words[:0] = typed[1:] if len(meant) == 1 else []
                yield Phrase(typed[: len(meant)], meant, "this flag has two dashes")
            else:
                yield Phrase(typed, [f"{name.lstrip('-').replace('-', '_')}={value}"], _DASHES)
        elif re.fullmatch(_KEY + r"\s*", name) and (equals or _is_key(name, words, keys)):
            yield _setting(name, _value(value, typed, words), typed, keys, flags)
        else:
            yield Phrase(typed, typed)


def _setting(
    name: str, value: str, typed: list[str], keys: set[str], flags: dict[str, argparse.Action]
) -> Phrase:
    key = name.strip()
    if key not in keys and (action := flags.get(f"--{key}")):
        meant = [f"--{key}", value][: 1 if action.nargs == 0 else 2]
        return Phrase(typed, meant, f"{key} is a flag of this command, and no setting")
    if key != "out" and re.fullmatch(_ITEMS + ",", value):
        return Phrase(typed, [f"{key}={value[:-1]}"], "a comma stands only between two values")
    if not any("=" in word for word in typed):
        return Phrase(typed, [f"{key}={value}"], "a setting is written key=value")
    if len(typed) > 1 or key != name:
        return Phrase(typed, [f"{key}={value.lstrip()}"], _SPACE)
    return Phrase(typed, typed)


def _value(value: str, typed: list[str], words: list[str], is_list: bool = True) -> str:
    """`value`, with the words that carry it on. Those are moved from `words` to `typed`."""
    while words and not _begins_anew(words, typed[0]):
        word = words[0]
        if not value:
            is_sign = word.startswith("=") and "=" not in "".join(typed)
            value = word[1:].lstrip() if is_sign else word
        elif is_list and (value.endswith(",") or word.startswith(",") or _is_open(value)):
            value += word
        elif is_list and re.fullmatch(rf"({_NUMBER},)+{_NUMBER},?", f"{value},{word}"):
            value += f",{word}"
        else:
            break
        typed.append(words.pop(0))
    return value


def _begins_anew(words: list[str], first: str) -> bool:
    """Whether the next word is a flag, a setting or an experiment, and so no part of a value."""
    word = words[0]
    if word.startswith("-"):
        return not re.match(r"-[\d.]", word)
    if word.endswith(YAML_SUFFIXES) and "=" not in word:
        return first not in ("experiment", "experiment=", "--experiment", "--config-name", "-cn")
    is_followed_by_sign = len(words) > 1 and words[1].startswith("=")
    return bool(re.match(_KEY + r"\s*=", word)) or word.startswith("~") or is_followed_by_sign


def _is_key(word: str, following: list[str], keys: set[str]) -> bool:
    """Whether a bare word is a key whose value follows, with or without an equals sign."""
    if not following or word.endswith(YAML_SUFFIXES) or word.startswith("~"):
        return False
    is_known = word in keys or word.partition(".")[0] in SECTIONS
    has_value = (is_known or re.match(_NUMBER, following[0])) and not _begins_anew(following, word)
    return following[0].startswith("=") or bool(has_value)


def _is_short_flag(word: str, flags: Collection[str]) -> bool:
    """Whether argparse reads `word` as the start of a flag with one dash, as it does -c."""
    return not word.startswith("--") and any(flag.startswith(word) for flag in flags)


def _is_open(value: str) -> bool:
    is_bracketed = re.match(r"[\[{]|(range|glob|choice|interval|sort|shuffle|tag)\(", value)
    bare = re.sub(r"""'[^']*'|"[^"]*\"""", "", value)
    return bool(is_bracketed) and sum(map(bare.count, "([{")) > sum(map(bare.count, ")]}"))


def _is_swept(word: str) -> bool:
    return bool(re.fullmatch(rf"{_KEY}=([\w.+-]+,{_ITEMS}|(range|choice|glob)\(.*\))", word))
