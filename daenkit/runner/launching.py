"""What surrounds a job whose model is a program: the count before it, and the words after it."""

import contextlib
import dataclasses
import logging
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from daenkit.base.errors import LaunchError
from daenkit.base.launches import entered_in, in_words, ledger
from daenkit.models.program import Program
from daenkit.runner.attempt import Attempt
from daenkit.runner.rehearsal import STORE, announce
from daenkit.twin.experiment import Experiment

log = logging.getLogger(__name__)


@contextlib.contextmanager
def launching(experiment: Experiment, path: Path, cores: int) -> Iterator[None]:
    """Within this block, the job for the result `path` launches its program on `cores`."""
    outer = ledger()
    store = path.absolute().with_name(STORE)
    book = dataclasses.replace(outer, cores=outer.cores or cores, store=store, failed=[])
    builds = _builds(experiment)  # Now, since a file may be gone by the time of a failure.
    try:
        with entered_in(book):
            if book.watch:
                _tell_of_other_builds(path)
                announce(experiment, path.absolute())
            yield
    except BaseException as error:
        if book.watch:
            log.info("launches before the stop: %s.", in_words(book.made))
        if isinstance(error, LaunchError):
            book.failed = [folder for folder in book.failed if folder != error.folder]
            if Attempt(path).checkpoint.exists() or book.made.total() - book.made["retries"] > 1:
                error.add_note(
                    f"\nAfter the mend, the same command with out={shlex.quote(str(path.parent))} "
                    "carries on from the last cycle. A changed program or file starts afresh, "
                    f"unless you add {builds} to say that the finished launches stand."
                )
        raise
    finally:
        # Finite differences try long steps, and go on without those that the program refuses.
        for folder in book.failed:
            shutil.rmtree(folder, ignore_errors=True)


def _builds(experiment: Experiment) -> str:
    """The keys with which a mended program passes for the present one."""
    model, truth = cast(Program, experiment.model), experiment.truth
    keys = f"model.build={model._build}"
    own = truth._model(model) if experiment.has_truth and truth.path is None else None
    if isinstance(own, Program) and (own._build != model._build or truth._is_other_model(model)):
        keys += f" truth.model.build={own._build}"
    return keys


def _tell_of_other_builds(path: Path) -> None:
    """A name's last twelve digits stand for the contents of files, and for keys that are text."""
    unfinished = {file.stem for file in path.parent.glob(f".{path.stem[:-12]}*.checkpoint")}
    if unfinished and f".{path.stem}" not in unfinished:
        log.info(
            "%s holds an unfinished run of another build or set-up. This run starts afresh.",
            path.parent,
        )
