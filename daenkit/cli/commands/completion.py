"""Print the script that completes commands, flags, groups, options and keys.

Put one of these lines in ~/.bashrc or ~/.zshrc:
  eval "$(daenkit completion bash)"
  eval "$(daenkit completion zsh)"
"""

import argparse
import shlex
import sys

# Both scripts ask the daenkit that is being typed, so that each environment completes its own
# options. The answer is `files`, or `words` and then what may replace the word, a line each.
_BASH = """\
_daenkit() {
  local program=("${1/#\\~/$HOME}") kind= reply
  type -P "${program[0]}" >/dev/null || program=(@FALLBACK@)
  COMPREPLY=()
  {
    read -r kind
    while IFS= read -r reply; do
      [[ $reply == *[=.] ]] || reply+=" "
      COMPREPLY+=("$reply")
    done
  } < <("${program[@]}" completion bash --line="${COMP_LINE:0:COMP_POINT}" --word="$2" 2>/dev/null)
  if [[ $kind == files ]]; then
    compopt -o default +o nospace 2>/dev/null
  fi
}
complete -o nospace -F _daenkit daenkit
"""

_ZSH = """\
_daenkit() {
  local line="${words[1,CURRENT-1]} $IPREFIX$PREFIX"
  local -a program replies
  program=("${${(Q)words[1]}/#\\~/$HOME}")
  whence -p "$program[1]" >/dev/null || program=(@FALLBACK@)
  compset -P '*[=,]'
  replies=("${(@f)$("${program[@]}" completion zsh --line="$line" --word="$PREFIX" 2>/dev/null)}")
  if [[ $replies[1] == files ]]; then
    _files
    return
  fi
  shift replies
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

    from daenkit.cli.completion import complete, last_word

    words = complete(arguments.line)
    # argparse drops a value that is a bare `--`, and leaves a list in its place.
    replaced = arguments.word if isinstance(arguments.word, str) else "--"
    kept = max(0, len(last_word(arguments.line)) - len(replaced))
    print("files" if words is None else "\n".join(["words", *(word[kept:] for word in words)]))
    return 0
