"""List every option of every group, a line each."""

import argparse
from pathlib import Path

from daenkit.base.errors import InputError, did_you_mean
from daenkit.cli.arguments import add_config_dir
from daenkit.config.catalogue import GROUPS, description, options
from daenkit.inputs.text import read_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}")
    add_config_dir(parser)


def main(arguments: argparse.Namespace) -> int:
    for group in set(arguments.groups) - set(GROUPS):
        hint = did_you_mean(group, GROUPS) or f" Choose from {', '.join(GROUPS)}."
        raise InputError(f"unknown group {group}.{hint}")
    blocks = []
    for group in arguments.groups or GROUPS:
        files = options(group, map(Path, arguments.config_dir))
        width = max(map(len, files), default=0)
        lines = [
            f"{group}={name:<{width}}  {description(read_text(f))}" for name, f in files.items()
        ]
        blocks.append("\n".join(lines))
    print("\n\n".join(blocks))
    return 0
