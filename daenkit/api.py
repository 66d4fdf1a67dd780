"""The commands, as Python calls. Hydra, pandas and Matplotlib are imported only when needed."""

import contextlib
import logging
import os
import shlex
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import daenkit
from daenkit.base.errors import InputError
from daenkit.base.messages import messages_shown
from daenkit.results.reader import Result
from daenkit.results.search import find_results
from daenkit.runner import job
from daenkit.sweeps.pickling import pickled
from daenkit.sweeps.plan import Job, Launch, Plan
from daenkit.sweeps.sweep import run_sweep
from daenkit.twin.experiment import Experiment
from daenkit.twin.plain_config import to_config

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

log = logging.getLogger(__name__)

PathName = str | os.PathLike[str]
Results = Result | PathName | Iterable[Result | PathName]


def configure(
    *overrides: PathName, config_dir: PathName | Sequence[PathName] = (), **keys: Any
) -> Experiment:
    """The experiment that `daenkit run` would run, with the model's defaults.

    `overrides` are the command line's words, such as "model=lorenz96" or an experiment's file.
    `keys` take Python values, and a dictionary reaches into a section: obs={"sigma": 0.5}.
    """
    with _warnings():
        experiment, launch = _configured(overrides, config_dir, keys)
        for key in (key for key, value in launch.settings().items() if value is not None):
            log.warning("%s is no part of an experiment. Give it to dk.run or dk.sweep.", key)
    return experiment


def run(
    experiment: Experiment | PathName,
    out: PathName | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[int], None] | None = None,
    command: str | None = None,
) -> Result:
    """Run an experiment, or its YAML file, into `out`: by default a new folder under `outputs/`.

    A finished result in `out` is returned as it is, and an interrupted one is resumed. Large
    batches of model runs use up to `threads` threads (default: all cores), which changes no bit.
    `progress` is called with the cycles done over all repeats. `command` is stored in the file.
    """
    with _warnings():
        if isinstance(experiment, str | os.PathLike):
            experiment, launch = _configured([experiment], (), {})
            out, threads = out or launch.out, threads or launch.workers
        if not isinstance(experiment, Experiment):
            raise InputError(
                f"dk.run takes an Experiment or its YAML file, not a {type(experiment).__name__}. "
                "Build one with dk.configure, or give several to dk.sweep."
            )
        return job.run(experiment, out, threads, progress, command)


def sweep(
    *overrides: PathName | Experiment | Iterable[PathName | Experiment],
    out: PathName | None = None,
    workers: int | None = None,
    config_dir: PathName | Sequence[PathName] = (),
    **keys: Any,
) -> list[Result]:
    """Run what `daenkit run -m` would, or a list of experiments, on all cores.

    The arguments are those of `configure`, and a word such as "r=4,8" gives a key several values.
    What is finished in `out` is not run again. A combination that cannot run is skipped with a
    warning. Any other failure raises InputError once all jobs have ended.
    """
    items = [item for each in overrides for item in _listed(each, (Experiment,))]
    experiments = [item for item in items if isinstance(item, Experiment)]
    if experiments and (keys or len(experiments) < len(items)):
        raise InputError(
            "dk.sweep takes experiments or keys, not both. Give those to dk.configure."
        )
    if overrides and not items:
        return []
    with _warnings():
        launch: Any = {k: v for k, v in {"out": out, "workers": workers}.items() if v is not None}
        if not experiments:
            from daenkit.config.from_python import plan_of

            plan, built = plan_of(items, _listed(config_dir), keys | launch)
            return list(_finish(plan, built, may_skip=True).values())
        names = [experiment.file_name for experiment in experiments]
        built = dict(zip(names, experiments, strict=True))
        jobs = [Job(to_config(experiment), name, {}) for name, experiment in built.items()]
        found = _finish(Plan(jobs, launch=Launch(**launch)), built, may_skip=False)
        return [found[name] for name in names]


def summary(results: Results, best: str | Sequence[str] = ()) -> "DataFrame":
    """A row a result, with the columns of `daenkit summary --json`. `best` is as its --best."""
    import pandas

    from daenkit.reports.by_variable import named_columns
    from daenkit.reports.replicates import Pool
    from daenkit.reports.summary import chosen, figures_of, summary_records

    with _warnings():
        kept, variation = chosen(_found(results), _listed(best))
        table = pandas.DataFrame(summary_records(kept, variation))
        named = list(table.columns.intersection(named_columns(kept), sort=False))
        table = table[[*(name for name in table if name not in named), *named]]
        # A figure that no result has would be a column of None.
        blank = [name for name in figures_of(Pool(kept[:1]), named) if table[name].isna().all()]
    return table.astype(dict.fromkeys(blank, float))


def plot(
    results: Results,
    *,
    x: str | None = None,
    best: str | Sequence[str] = (),
    score: str | None = None,
    cost: str | None = None,
    repeat: int | None = None,
) -> "Figure":
    """The figure that `daenkit plot` draws of one result or of several, with the same options."""
    from daenkit.reports.plot import figure_of

    with _warnings():
        return figure_of(_found(results), x, _listed(best), score, cost, repeat)


def __getattr__(name: str) -> Any:
    """In release 1, every public name was in this module."""
    if name != "__all__" and name not in daenkit.__all__:  # type: ignore[attr-defined]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(daenkit, name)


def _configured(
    words: Sequence[PathName], config_dir: Any, keys: dict[str, Any]
) -> tuple[Experiment, Launch]:
    from daenkit.config.from_python import experiment_of

    return experiment_of(words, _listed(config_dir), keys)


def _finish(plan: Plan, built: dict[str, Experiment], may_skip: bool) -> dict[str, Result]:
    """The results by name. The jobs of `built` go to the workers as objects."""
    if built and plan.launcher:
        raise InputError("a launcher cannot take a function. Name it, as in my_model.py:step.")
    if built:
        plan.jobs = [replace(each, pickled=pickled(built[each.file_name])) for each in plan.jobs]
    report = run_sweep(plan, shlex.join(sys.argv))
    if report.failed or (report.skipped and not (may_skip and report.results)):
        raise InputError(f"not every job of the sweep finished.\n{report.account}")
    for label, reason in report.skipped:
        log.warning("skipped: %s: %s", label, reason)
    found = {each.file_name: result for each, result in report.results}
    for name in report.stranded:
        log.warning("some experiments cannot be sent to a worker, so they run here in turn.")
        found[name] = job.run(built[name], report.folder, plan.launch.workers)
    return {each.file_name: found[each.file_name] for each in plan.jobs if each.file_name in found}


def _found(results: Results) -> list[Result]:
    items = _listed(results, (Result,))
    if not items:
        raise InputError("there is no result to show. Give results, their files or their folder.")
    return find_results(item.path if isinstance(item, Result) else item for item in items)


def _listed(value: Any, single: tuple[type, ...] = ()) -> list[Any]:
    is_one = isinstance(value, (str, os.PathLike, *single)) or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


def _warnings() -> contextlib.AbstractContextManager[None]:
    """Each warning once, unless the program has set logging up for itself."""
    is_set_up = logging.getLogger("daenkit").hasHandlers()
    return contextlib.nullcontext() if is_set_up else messages_shown(logging.WARNING)
