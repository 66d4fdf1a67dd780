"""Find which filter is good enough on a model, and at what cost.

Each method that can run is tuned with the same number of trials, and then scored on fresh twins, or
on the later part of real data. A key that you give keeps its value, and one with several values
gives each its own row. Run it again with the same folder to carry on after an interruption.

examples:
  daenkit compare model=lorenz2
  daenkit compare model=lorenz96 filter=etkf,letkf N_ens=10,40 --budget 2min --out outputs/l96
"""

import argparse
import dataclasses
import functools
import logging
import re
import shlex
import sys

from daenkit.cli.arguments import add_overrides, add_trials, count_between, overrides_of

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_overrides(parser)
    parser.add_argument("--out", metavar="DIR", help="default: a new folder under outputs/")
    parser.add_argument(
        "--budget",
        type=_seconds,
        metavar="TIME",
        help="such as 90s, 10min or 2h; takes fewer trials, and then drops the dearest methods",
    )
    parser.add_argument(
        "--by",
        metavar="SCORE",
        help="rmse (the default, given a truth), withheld (else, given obs.withhold) or "
        "innovations; crps; likelihood; rmse.NAME ranks by one variable",
    )
    add_trials(parser, "the settings that each method tries (default: 24)")
    parser.add_argument(
        "--fresh",
        type=count_between(2, 100_000),
        metavar="N",
        help="twins to score on (default: 10); repeats=N gives those to tune on",
    )
    parser.add_argument("--json", action="store_true", help="print a list, best first")
    parser.add_argument("-m", "--multirun", action="store_true", help=argparse.SUPPRESS)


def _seconds(text: str) -> float:
    from daenkit.inputs.durations import duration_in

    duration = duration_in(re.sub(r"(?<=\d)m$", "min", text))
    if duration is None or not duration.seconds:
        raise argparse.ArgumentTypeError(f"give a time with its unit, such as 10min, not {text}")
    return duration.seconds


def main(arguments: argparse.Namespace) -> int:
    overrides = overrides_of(arguments)

    from daenkit.base.machine import judged_by
    from daenkit.cli.progress import shown_sweep
    from daenkit.config.lineup import Lineup
    from daenkit.reports.comparison import comparison_json, comparison_text
    from daenkit.sweeps.comparing import Options, compare

    lineup = Lineup(overrides, arguments.config_dir)
    plan = lineup.plan
    if arguments.out:
        if plan.launch.out not in (None, arguments.out):
            log.warning("out=%s and --out set the same folder, and --out wins.", plan.launch.out)
        plan.launch = dataclasses.replace(plan.launch, out=arguments.out)
    efforts = arguments.budget, arguments.trials, arguments.fresh
    options = Options(arguments.by, *efforts, lineup.is_named, lineup.command)
    with judged_by(plan.memory):
        comparison = compare(plan, options, functools.partial(shown_sweep, words=arguments.words))
    for line in comparison.left_out:
        print(f"left out: {line}", file=sys.stderr)
    for label, reason in comparison.failed:
        print(f"failed: {label}: {reason}", file=sys.stderr)
    if not comparison.standings:
        log.error("no method has a score. Try one with `daenkit run` to see why.")
        return 1

    from daenkit.reports.comparison_page import write_files

    print((comparison_json if arguments.json else comparison_text)(comparison), flush=True)
    page, chart, _ = write_files(comparison, shlex.join(["daenkit", *arguments.words]))
    print(f"The report is {page}, and its chart {chart}.", file=sys.stderr)
    return 1 if comparison.failed else 0
