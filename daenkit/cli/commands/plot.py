"""Draw one run, or a sweep, and print the figure's path.

One result gives its scores over time, its rank histogram and its fields. Several give a score
against the swept key and against the cost, with a heat map where that suits.

examples:
  daenkit plot outputs/sweep -o sweep.pdf
  daenkit plot outputs/sweep --x N_ens --best beta --score crps_fair
"""

import argparse
import os
from pathlib import Path

from daenkit.base.errors import InputError
from daenkit.cli.arguments import add_results

FORMATS = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_results(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a .png, .pdf or .svg (default: a PNG beside the run, or sweep.png in the folder)",
    )
    parser.add_argument("--x", metavar="KEY", help="a sweep's x axis (default: the longest key)")
    parser.add_argument(
        "--score",
        metavar="NAME",
        help="a sweep's y axis, such as spread or rmse.h (default: rmse, else withheld_rms, "
        "else innovation_rms)",
    )
    parser.add_argument(
        "--cost", choices=("model_runs", "seconds"), help="default: model_runs if they differ"
    )
    parser.add_argument("--repeat", type=int, metavar="N", help="a run's repeat to draw, from 0")


def main(arguments: argparse.Namespace) -> int:
    output = Path(os.path.expanduser(arguments.output)) if arguments.output else None
    if output and output.suffix.lower() not in FORMATS:
        raise InputError(f"-o {output} names no known format. End it in {', '.join(FORMATS)}.")

    from daenkit.reports.figure import save_figure
    from daenkit.reports.plot import figure_of
    from daenkit.results.search import find_results

    results = find_results(arguments.paths)
    options = (arguments.x, arguments.best, arguments.score, arguments.cost, arguments.repeat)
    figure = figure_of(results, *options)
    folder = os.path.expanduser(arguments.paths[0]) if len(arguments.paths) == 1 else ""
    usual = results[0].path.with_suffix(".png") if len(results) == 1 else Path(folder, "sweep.png")
    output = output or usual
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        print(save_figure(figure, output))
    except (PermissionError, FileExistsError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(
            f"cannot write {output}: {error.strerror}. Choose another file with -o."
        ) from None
    return 0
