"""Run a paper's experiments, draw its figures, and write a report with a row for each claim.

Run it again with the same folder to carry on after an interruption.
"""

import argparse
import dataclasses
import importlib
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from daenkit.base.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from daenkit.papers.paper import Paper
    from daenkit.results.reader import Result

log = logging.getLogger(__name__)

PAPERS = ("solonen", "heemink", "bardsley", "evensen", "turcicova")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", metavar="NAME", help=" | ".join(PAPERS))
    parser.add_argument("--quick", action="store_true", help="a smaller set-up, under a minute")
    parser.add_argument("--out", metavar="DIR", help="default: outputs/NAME, or outputs/NAME-quick")
    parser.add_argument("--workers", type=int, metavar="N", help="cores to use (default: all)")


def main(arguments: argparse.Namespace) -> int:
    name, quick = arguments.paper, arguments.quick
    if name not in PAPERS:
        hint = did_you_mean(name, PAPERS) or f" Choose from {', '.join(PAPERS)}."
        raise InputError(f"unknown paper {name}.{hint}")

    from daenkit.base.cache import cached
    from daenkit.base.running_code import package_digest
    from daenkit.papers.paper import (
        QUICK_NOTICE,
        Evidence,
        additions_text,
        claims_text,
        markdown_report,
    )
    from daenkit.runner.job import make_folder

    paper: Paper = importlib.import_module(f"daenkit.papers.{name}.report").PAPER
    folder = make_folder(arguments.out or Path("outputs", name + "-quick" * quick))
    if quick:
        log.info(QUICK_NOTICE)
    results = _run_sweeps(paper, folder, arguments)
    if results is None:
        log.error("a job failed, so there is no report. Run the same command to try it again.")
        return 1
    studies, key = {}, [quick, package_digest(f"papers/{name}")]
    for label, study in paper.studies.items():
        log.info("study %s", label)
        studies[label] = cached(label, key, lambda s=study: s(quick), folder / "studies")  # type: ignore[misc]
    findings = paper.examine(Evidence(results, studies, folder, quick))
    (folder / "report.md").write_text(markdown_report(paper, findings, quick), encoding="utf-8")
    print(claims_text(findings.claims), additions_text(findings.additions), sep="\n\n")
    print(f"\nReport and figures: {folder / 'report.md'}")
    return 0


def _run_sweeps(
    paper: "Paper", folder: Path, arguments: argparse.Namespace
) -> "dict[str, list[Result]] | None":
    from daenkit.cli.progress import shown_sweep
    from daenkit.config.compose import Composer
    from daenkit.config.expansion import make_plan
    from daenkit.sweeps.plan import Launch

    composer = Composer()
    results: dict[str, list[Result]] = {sweep.experiment: [] for sweep in paper.sweeps}
    failed = False
    for experiment, shrink, always in paper.sweeps:
        if arguments.quick and shrink is None:
            continue
        overrides = [
            f"experiment={experiment}",
            *always,
            *(shrink or () if arguments.quick else ()),
        ]
        plan = make_plan(composer, overrides, multirun=True)
        launch = Launch(out=str(folder / Path(experiment).name), workers=arguments.workers)
        log.info("experiment=%s: %d jobs", experiment, len(plan.jobs))
        report = shown_sweep(dataclasses.replace(plan, launch=launch), arguments.words)
        if report.failed:
            print(report.account, file=sys.stderr)
            failed = True
        results[experiment] += [result for _, result in report.results]
    return None if failed else results
