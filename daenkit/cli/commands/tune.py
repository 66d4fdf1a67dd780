"""Try the values given, or search intervals; pick the best, and score it again on fresh seeds.

The best of many noisy scores is too good, so quote the fresh one. A candidate that loses a repeat
never beats one that loses none.

examples:
  daenkit tune filter=reduced_enkf r=8 beta=0.003,0.01,0.03,0.1,0.3 repeats=3
  daenkit tune filter=enkf N_ens=10,20 filter.cutoff=30,60,120 beta=0.01,0.03,0.1 --each N_ens
  daenkit tune filter=letkf 'beta=interval(1e-4,1)' 'filter.cutoff=interval(20,120)' repeats=3
"""

import argparse
import functools
import sys

from daenkit.base.errors import InputError
from daenkit.cli.arguments import add_keys, add_overrides, add_trials, plan_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_overrides(parser)
    parser.add_argument(
        "--by",
        metavar="SCORE",
        help="rmse (the default, given a truth), withheld (else, given obs.withhold) or "
        "innovations; likelihood, which estimates beta and obs.sigma from data; crps; smoothed "
        "(the default for filter.lag); rmse.NAME picks by one variable",
    )
    add_trials(parser, "the most points that a search tries (default: 25 for each interval)")
    add_keys(parser, "--each", "pick a best for each value of KEY, not among them")
    parser.add_argument(
        "--fresh",
        type=int,
        metavar="N",
        help="twins to score the best on (default: as many as picked it, at least 3); 0 for none",
    )
    parser.add_argument("--json", action="store_true", help="print a list, an object a best")
    parser.add_argument("-m", "--multirun", action="store_true", help=argparse.SUPPRESS)


def main(arguments: argparse.Namespace) -> int:
    if arguments.fresh is not None and not 0 <= arguments.fresh <= 100_000:
        raise InputError(f"--fresh {arguments.fresh} is not valid. Give 0 to 100000 twins.")

    from daenkit.base.machine import judged_by
    from daenkit.cli.progress import shown_sweep
    from daenkit.reports.contests import choices_json, choices_text
    from daenkit.sweeps.tuning import tune

    plan = plan_from(arguments, multirun=True, searches=True)
    run = functools.partial(shown_sweep, words=arguments.words)
    options = arguments.by, arguments.each, arguments.fresh, arguments.trials
    with judged_by(plan.memory):
        choices, status = tune(plan, *options, run, functools.partial(print, file=sys.stderr))
    if choices or arguments.json:
        print((choices_json if arguments.json else choices_text)(choices))
    return status
