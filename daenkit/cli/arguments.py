"""The arguments that several commands share."""

import argparse
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from daenkit.sweeps.plan import Plan

log = logging.getLogger(__name__)


def add_config_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config-dir",
        "-cd",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder with your own model/, filter/, subspace/, obs/ or experiment/ YAML files",
    )


def add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "overrides", nargs="*", metavar="OVERRIDE", help="key=value, or an experiment's YAML file"
    )
    add_config_dir(parser)
    parser.add_argument(
        "--config-name",
        "-cn",
        action="append",
        default=[],
        metavar="FILE",
        help="an experiment's YAML file",
    )


def add_results(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", metavar="PATH", help="a result file, or a folder to search for them"
    )
    add_keys(parser, "--best", "of results that differ only in KEY, keep the best")


def add_keys(parser: argparse.ArgumentParser, flag: str, meaning: str) -> None:
    parser.add_argument(
        flag,
        action="extend",
        type=lambda text: [key.strip() for key in text.split(",")],
        default=[],
        metavar="KEY",
        help=f"{meaning}; takes several, as in a,b",
    )


def add_trials(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--trials", type=count_between(1, 10_000), metavar="N", help=meaning)


def count_between(low: int, high: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(
                f"give a whole number from {low} to {high}, not {text}"
            )
        return int(text)

    return count


def overrides_of(arguments: argparse.Namespace) -> list[str]:
    """With the experiment of --config-name among them."""
    # Deep among other imports, numba takes 0.15 s longer: CPython keeps resizing its stack.
    import numba  # noqa: F401

    overrides = list(arguments.overrides)
    for name in arguments.config_name[-1:]:
        if len(set(arguments.config_name)) > 1:
            log.warning("--config-name is given twice, and %s wins.", name)
        overrides.insert(0, name if name.endswith((".yaml", ".yml")) else f"experiment={name}")
    return overrides


def plan_from(arguments: argparse.Namespace, multirun: bool, searches: bool = False) -> "Plan":
    overrides = overrides_of(arguments)

    from daenkit.config.compose import Composer
    from daenkit.config.expansion import make_plan

    return make_plan(Composer(arguments.config_dir), overrides, multirun, searches=searches)
