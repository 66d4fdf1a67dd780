"""Tabulate results, a row each, with the settings that vary and the scores.

Scores are time means after the burn-in, averaged over the repeats that did not blow up; +/- is
their standard error. model_runs and seconds are those of one repeat. rmse.NAME is the error of one
variable, in its own units. obs_rejected counts the values that one repeat dropped in all cycles.

examples:
  daenkit summary outputs/sweep
  daenkit summary outputs/sweep --best beta --csv > best.csv
"""

import argparse
import logging

from daenkit.cli.arguments import add_results

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_results(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--csv", action="store_true", help="print CSV, with every digit")
    form.add_argument("--json", action="store_true", help="print a list, an object a result")


def main(arguments: argparse.Namespace) -> int:
    from daenkit.reports.summary import chosen, summary_csv, summary_json, summary_table
    from daenkit.results.search import find_results

    results, variation = chosen(find_results(arguments.paths), arguments.best)
    if arguments.csv or arguments.json:
        print((summary_csv if arguments.csv else summary_json)(results, variation))
        return 0
    print(summary_table(results, variation))
    if variation.followers:
        log.info(
            "these differ only along with the columns shown, and --csv lists them: %s.",
            ", ".join(variation.followers),
        )
    return 0
