"""The entry point: picks the command, and turns errors into messages and exit statuses."""

import argparse
import contextlib
import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from daenkit.base.blame import failure_message, user_place
from daenkit.base.errors import InputError, LaunchError, did_you_mean
from daenkit.base.messages import messages_shown
from daenkit.base.system import handling, one_blas_thread
from daenkit.base.version import VERSION

COMMANDS = {
    "run": "run one experiment, or with -m a sweep",
    "summary": "tabulate result files",
    "plot": "draw one run or a sweep",
    "tune": "find the best values of some keys, and score them on fresh seeds",
    "compare": "tune the filters that can run, and rank them by error and cost",
    "reproduce": "run a paper's experiments, draw its figures and check its claims",
    "rerun": "run again from the config stored in a result",
    "list": "list every model, filter, subspace, network and experiment",
    "cache": "show the cache of subspaces and climates, or with --clear empty it",
    "completion": "print the tab-completion script for bash or zsh",
}

_HELP = """\
usage: daenkit COMMAND [ARGUMENT ...]

Data-assimilation twin experiments: model x filter x subspace x observation network.

commands:
{commands}

examples:
  daenkit run model=lorenz2 filter=reduced_enkf r=12
  daenkit run -m r=4,8,12 N_ens=5,20 out=outputs/sweep
  daenkit plot outputs/sweep -o sweep.png

`daenkit COMMAND --help` describes a command, and `daenkit --version` prints the version.
Exit status: 0 done, 1 a job or `rerun --check` failed, 2 bad input, 130 interrupted.
"""


def console() -> NoReturn:
    """The `daenkit` program. Importing and tearing down the libraries outweigh a short run."""
    # Imports make many objects and no garbage, so the collector should seldom look.
    gc.set_threshold(500_000, 20, 20)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Before NumPy loads, so that BLAS starts no threads that would never be used.
    os.environ.update(one_blas_thread())
    with messages_shown(logging.INFO), handling(signal.default_int_handler, signal.SIGTERM):
        return _guarded(words)


def _guarded(words: list[str]) -> int:
    logger = logging.getLogger("daenkit")
    try:
        status = _dispatch(words)
        sys.stdout.flush()
        return status
    except InputError as error:
        logger.error("%s", failure_message(error))
        return 1 if isinstance(error, LaunchError) else 2
    except KeyboardInterrupt as interrupt:
        print(f"interrupted. {interrupt}".strip(), file=sys.stderr)
        return 130
    except BrokenPipeError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        # Anything else is a fault in daenkit, and its traceback belongs in the bug report.
        if not isinstance(error, OSError | MemoryError) and user_place(error) is None:
            raise
        logger.error("%s", failure_message(error))
        return 1


def _dispatch(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help", "help"):
        rows = "\n".join(f"  {name:<12}{text}" for name, text in COMMANDS.items())
        print(_HELP.format(commands=rows), end="", file=sys.stdout if words else sys.stderr)
        return 0 if words else 2
    if "--version" in words[:2] or words[0] == "-V":
        print(f"daenkit {VERSION}")
        return 0
    name, *rest = words
    if name not in COMMANDS:
        hint = f" Did you mean `daenkit run {name}`?" if "=" in name or name == "-m" else ""
        hint = hint or did_you_mean(name, COMMANDS) or f" Choose from {', '.join(COMMANDS)}."
        raise InputError(f"unknown command {name}.{hint}")
    command = importlib.import_module(f"daenkit.cli.commands.{name}")
    parser = _Parser(
        prog=f"daenkit {name}",
        description=command.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    if any(action.dest == "overrides" for action in parser._actions):
        from daenkit.cli.slips import refuse_slips

        refuse_slips(parser, rest)
    try:
        arguments = parser.parse_intermixed_args(rest)
    except SystemExit:  # --help has been printed.
        return 0
    arguments.words = words
    return command.main(arguments)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")
