"""Run again from the config stored in a result, and say whether the numbers are identical.

The old file is never changed, and never taken for the new one. Code that --allow-code admits is
looked for in --config-dir, the working folder and Python's path.
"""

import argparse
import itertools
import logging
import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from daenkit.base.errors import InputError
from daenkit.base.version import VERSION
from daenkit.cli.arguments import add_config_dir

if TYPE_CHECKING:
    from daenkit.base.settings import Component
    from daenkit.results.reader import Result
    from daenkit.twin.experiment import Experiment

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a result")
    parser.add_argument("--out", metavar="DIR", help="default: a new folder under outputs/")
    parser.add_argument(
        "--allow-code",
        action="store_true",
        help="run the outside code or program that the file names; trust its author first",
    )
    parser.add_argument(
        "--check", action="store_true", help="exit with status 1 if the numbers differ"
    )
    add_config_dir(parser)


def main(arguments: argparse.Namespace) -> int:
    from daenkit.cli.progress import shown_run
    from daenkit.reports.run_summary import run_summary
    from daenkit.results.reader import open_result
    from daenkit.runner.job import make_folder

    old = open_result(os.path.expanduser(arguments.file))
    experiment = _experiment(old, arguments.allow_code, arguments.config_dir)
    _warn_of_changes(old, experiment)
    folder = _free_folder(make_folder(arguments.out), experiment.file_name)
    new = shown_run(experiment, folder, None, arguments.words)
    gaps = _gaps(old, new)
    print(f"{run_summary(new)}\n{'numbers':<12}{_verdict(old, new, gaps)}")
    return 1 if gaps and arguments.check else 0


def _experiment(old: "Result", allow_code: bool, folders: list[str]) -> "Experiment":
    from daenkit.twin.plain_config import from_config, outside_code

    try:
        code = outside_code(old.config)
    except (AttributeError, TypeError):
        raise InputError(f"{old.path} is damaged: its config is not daenkit's.") from None
    if code and not allow_code:
        raise InputError(
            f"{old.path} names code from outside daenkit: {', '.join(map(repr, code))}. "
            "A rerun would run it. If you trust the file, add --allow-code."
        )
    if code:
        sys.path.extend(os.path.abspath(os.path.expanduser(folder)) for folder in (*folders, "."))
    try:
        experiment = from_config(old.config)
        experiment.fingerprint()  # Reads the input files, so a missing one is named here.
    except InputError as error:
        where = " Name its folder with --config-dir." * ("cannot be imported" in str(error))
        raise InputError(f"cannot rerun {old.path}: {error}{where}") from None
    except (AttributeError, TypeError) as error:
        if code:
            raise
        raise InputError(f"{old.path} is damaged: its config is not daenkit's ({error}).") from None
    return experiment


def _warn_of_changes(old: "Result", experiment: "Experiment") -> None:
    from daenkit.base.files import digest_of
    from daenkit.base.running_code import OWN_CODE
    from daenkit.base.settings import Component

    attributes = old.attributes
    version = old.version
    if version != VERSION:
        log.warning("daenkit %s made this result, and this is daenkit %s.", version, VERSION)
    code = attributes.get("daenkit_code")
    if version == VERSION and code != OWN_CODE:
        log.warning("daenkit's own code has changed since it made this result.")
    # The hash of then, had the inputs of today been there.
    digest = digest_of([version, *filter(None, [code]), experiment.fingerprint()])
    if digest[:12] in attributes.get("file_name", old.path.name):
        return
    parts = experiment.settings().values()
    inputs = [text for part in parts if isinstance(part, Component) for text in _inputs(part)]
    if experiment.has_truth and experiment.truth.path is None:
        own = _inputs(experiment.truth._model(experiment.model))
        inputs += [f"the truth's {text.removeprefix('the ')}" for text in own if text not in inputs]
    if inputs:
        verb = "has" if version == VERSION else "may have"
        log.warning(
            "an input %s changed since this result was made: %s.", verb, " or ".join(inputs)
        )


def _inputs(part: "Component") -> list[str]:
    """The files and the code whose contents are in the hash of `part`."""
    from daenkit.base.settings import is_builtin, schema_of

    inputs = [] if is_builtin(type(part)) else [f"the source of {part}"]
    for name, value in part.settings().items():
        schema = schema_of(type(part))[name]
        if schema.names_file(value) or schema.names_code(value):
            inputs.append(f"{part.key(name)}={value}")
        elif isinstance(value, dict):
            files = {key: file for key, file in value.items() if schema.names_file(file)}
            inputs += [f"{part.key(name)}.{key}={file}" for key, file in files.items()]
    return inputs


def _free_folder(folder: Path, name: str) -> Path:
    """`folder`, or one inside it, that holds no result `name`: a run would take that for done."""
    choices = itertools.chain([folder], (folder / f"rerun-{n}" for n in itertools.count(1)))
    free = next(choice for choice in choices if not os.path.lexists(choice / name))
    if free != folder:
        log.info("%s already holds this result, so the new one goes to %s.", folder, free)
    return free


def _gaps(old: "Result", new: "Result") -> dict[str, float]:
    from daenkit.results.differences import differences

    gaps = differences(old, new)
    if added := [name for name in gaps if name != "status" and name not in old]:
        log.info("only the new result holds %s.", ", ".join(added))
    return {name: gap for name, gap in gaps.items() if name not in added}


def _verdict(old: "Result", new: "Result", gaps: dict[str, float]) -> str:
    if not gaps:
        return f"identical to those of {old.path}, bit for bit"
    then, now = old.attributes, new.attributes
    for key in sorted(then.keys() & now.keys() - {"daenkit_version"}):
        if key.endswith("_version") and then[key] != now[key]:
            log.warning("%s was %s and is now %s.", key.replace("_", " "), then[key], now[key])
    score = "rmse" if "rmse" in old else "innovation_rms"
    names = [name if math.isinf(gap) else f"{name} (by {gap:.2g})" for name, gap in gaps.items()]
    listed = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
    return (
        f"differ from those of {old.path}: {listed}\n"
        f"{'':<12}{score} was {old.mean(score):.6g} and is {new.mean(score):.6g}"
    )
