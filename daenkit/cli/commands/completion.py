"""Print the script that completes commands, flags, groups, options and keys.

Put one of these lines in ~/.bashrc or ~/.zshrc:
  eval "$(daenkit completion bash)"
  eval "$(daenkit completion zsh)"
"""

import argparse
import os
import shlex
import sys

from daenkit.cli.shell_words import quoted, split

# Both scripts ask the daenkit that is being typed, so that each environment completes its own
# options. The answer is `files`, or `words` and then what may replace the word, a line each
# and quoted. Bash inserts that as it is. Zsh does its own quoting, so its script takes ours off.
_BASH = """\
_daenkit() {
  local program=("${1/#\\~/$HOME}") line=${COMP_LINE:0:COMP_POINT} kind= reply
  type -P "${program[0]}" >/dev/null || program=(@FALLBACK@)
  COMPREPLY=()
  {
    read -r kind
    while IFS= read -r reply; do
      COMPREPLY+=("$reply")
    done
  } < <(command "${program[@]}" completion bash --line="$line" --word="$2" 2>/dev/null)
  if [[ $kind == files ]]; then
    compopt -o default +o nospace 2>/dev/null
  elif [[ ${COMPREPLY[0]-} != *[=.] && ${COMPREPLY[0]-} != *[=.][\\'\\"] ]]; then
    compopt +o nospace 2>/dev/null
  fi
}
complete -o nospace -F _daenkit daenkit
"""

_ZSH = """\
_daenkit() {
  local line="${words[1,CURRENT-1]} $QIPREFIX$IPREFIX$PREFIX"
  local -a program replies
  program=("${${(Q)words[1]}/#\\~/$HOME}")
  whence -p "$program[1]" >/dev/null || program=(@FALLBACK@)
  compset -P '*[=,]'
  program=(command "${program[@]}")
  replies=("${(@f)$("${program[@]}" completion zsh --line="$line" --word="$PREFIX" 2>/dev/null)}")
  if [[ $replies[1] == files ]]; then
    _files
    return
  fi
  shift replies
  replies=("${(@Q)replies}")
  local result=1
  compadd -S '' -- ${(M)replies:#*[=.]} && result=0
  compadd -- ${replies:#*[=.]} && result=0
  return result
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
compdef _daenkit daenkit
"""

SCRIPTS = {"bash": _BASH, "zsh": _ZSH}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=SCRIPTS, help="the shell to complete in")
    # The line up to the cursor, and the end of it that the shell replaces.
    parser.add_argument("--line", help=argparse.SUPPRESS)
    parser.add_argument("--word", default="", help=argparse.SUPPRESS)


def main(arguments: argparse.Namespace) -> int:
    if arguments.line is None:
        fallback = shlex.join([sys.executable, "-P", "-m", "daenkit"])
        print(SCRIPTS[arguments.shell].replace("@FALLBACK@", fallback), end="")
        return 0

    from daenkit.cli.completion import complete

    words = complete(arguments.line)
    if words is None:
        print("files")
        return 0
    # argparse drops a value that is a bare `--`, and leaves a list in its place.
    replaced = arguments.word if isinstance(arguments.word, str) else "--"
    before, quote = split(arguments.line.removesuffix(replaced))
    ends = [word[len(before[-1]) :] for word in words]
    replies = _bash_replies(ends, quote) if arguments.shell == "bash" else map(quoted, ends)
    print("\n".join(["words", *replies]))
    return 0


def _bash_replies(ends: list[str], quote: str) -> list[str]:
    """What readline must insert after the open `quote`, if any, for the shell to read `ends`."""
    replies = [quoted(end, quote) + quote for end in ends]
    # Readline inserts what all replies start with, which must not end halfway through an escape.
    shared = quoted(os.path.commonprefix(ends), quote)
    if len(ends) > 1 and os.path.commonprefix(replies) != shared:
        replies.append(shared)
    # It also takes a reply's leading quote for the one that is already on the line.
    return [quote + reply if reply.startswith(quote) else reply for reply in replies]
