"""Run one twin experiment, or with -m a sweep on all cores.

examples:
  daenkit run model=lorenz2 filter=reduced_enkf r=12
  daenkit run filter=enkf N_ens=20 filter.cutoff=60 beta=0.01 repeats=5
  daenkit run -m r=4,8,12 N_ens=5,20 K=17,33 out=outputs/sweep

common keys:
  model, filter, subspace, obs, experiment    choose an option; `daenkit list` shows them
  r, N_ens, beta, K           subspace dimension, members, model-error variance, smoothness
  cycles, burn_in             analyses in a run, and the first ones that the means leave out
  seed, repeats               repeats=5 runs five independent twins into one file
  obs.sigma, obs.interval     observation error, and model steps between analyses
  out                         folder for results; what is finished there is not run again
  workers                     cores to use (default: all)
"""

import argparse
import logging
import sys

from daenkit.cli.arguments import add_overrides, plan_from

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_overrides(parser)
    parser.add_argument(
        "-m", "--multirun", action="store_true", help="run every combination of the values given"
    )
    parser.add_argument(
        "--cfg", action="store_true", help="print every setting of the run, and run nothing"
    )


def main(arguments: argparse.Namespace) -> int:
    if arguments.cfg and "job" in arguments.overrides:  # Hydra's spelling, `--cfg job`.
        arguments.overrides.remove("job")
    plan = plan_from(arguments, arguments.multirun)
    if arguments.cfg:
        import yaml

        print(yaml.safe_dump_all([job.config for job in plan.jobs], sort_keys=False), end="")
        return 0

    from daenkit.cli.progress import shown_run, shown_sweep
    from daenkit.reports.run_summary import run_summary
    from daenkit.runner.job import finished, make_folder
    from daenkit.sweeps.sweep import resumable
    from daenkit.twin.plain_config import from_config

    if not plan.is_sweep:
        experiment, folder = from_config(plan.jobs[0].config), make_folder(plan.launch.out)
        if finished(folder / experiment.file_name):
            log.info("found this result finished; it was not run again.")
        with resumable(plan, folder):
            print(run_summary(shown_run(experiment, folder, plan.launch.workers, arguments.words)))
        return 0

    from daenkit.reports.summary import summary_table

    report = shown_sweep(plan, arguments.words)
    if report.results:
        print(summary_table([result for _, result in report.results]))
    print(report.account, file=sys.stderr)
    return report.exit_status
