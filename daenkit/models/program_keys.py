"""The config keys of a model that is a program, and what can be checked without launching it."""

import contextlib
import logging
import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from daenkit.base.arrays import Vector
from daenkit.base.errors import IncompatibleError, InputError, ShapeError
from daenkit.base.settings import setting
from daenkit.models.forced import ForcedModel
from daenkit.models.model import Model, variables_of
from daenkit.models.program_command import anchored, located, require_no_shell, split
from daenkit.models.program_files import ProgramFiles, name_in_folder
from daenkit.models.program_formats import Format, Npy, Text
from daenkit.models.program_launch import LOGS
from daenkit.models.program_netcdf import NetCDF
from daenkit.models.program_placeholders import check_placeholders

log = logging.getLogger(__name__)

_SUFFIXES = {"text": ".txt", "npy": ".npy", "netcdf": ".nc"}


class ProgramKeys(ForcedModel):
    """Those that are `neutral` say how launches run, and change no result."""

    command: str | list[Any] | None = setting(
        None,
        "The program and its arguments, with placeholders such as {input} {output} {time} {steps}.",
        code=True,
    )
    dt: float = setting(0.05, "The model time of one of the program's steps.", above=0)
    parameters: dict[str, Any] = setting({}, "Values for placeholders of these names.")
    climate_length: int = setting(
        30,
        "Cycles of the free run that gives the climate. 0 marks a transient model.",
        at_least=0,
    )
    format: Literal["text", "npy", "netcdf"] = setting("text", "That of {input} and {output}.")
    template: str | None = setting(
        None, "For netcdf: the restart file whose model.variables are filled in.", file=True
    )
    files: list[str] | str = setting(
        [],
        "Files and folders to copy to each launch. NAME.template becomes NAME, with its "
        "placeholders filled in.",
        file=True,
    )
    input: str | None = setting(None, "The name of {input}. null is input.txt, .npy or .nc.")
    output: str | None = setting(None, "The name of {output}. null is output.txt, .npy or .nc.")
    build: str | None = setting(
        None, "Take the program and its files for this earlier build, to resume a run of that one."
    )
    launcher: str | list[Any] | None = setting(
        None, "Words to put before each command, as srun -n1 --exact.", code=True, neutral=True
    )
    parallel: int | None = setting(
        None,
        "Launches at once. null takes the cores or, with a launcher, the tasks that Slurm gave.",
        at_least=1,
        neutral=True,
    )
    timeout: float | None = setting(
        None, "Seconds after which a launch has failed. null waits for ever.", above=0, neutral=True
    )
    retries: int = setting(1, "Further tries of a launch that fails.", at_least=0, neutral=True)
    allow_unchanged: bool = setting(
        False, "Accept an output that equals the input, which is otherwise stale.", neutral=True
    )
    scratch: str | None = setting(
        None,
        "Where launches get their folders. null is the temporary folder or, with a launcher, the "
        "working one.",
        neutral=True,
    )

    def __post_init__(self) -> None:
        given = {name: self.checked(name, getattr(self, name)) for name in self._paths()}
        super().__post_init__()
        for name, value in self._anchored(given, lambda _: "").items():
            object.__setattr__(self, name, value)

    @staticmethod
    def _paths() -> tuple[str, ...]:
        return "command", "launcher", "files", "scratch", "input", "output"

    @classmethod
    def _anchored(
        cls, settings: Mapping[str, Any], folder_of: Callable[[str], str]
    ) -> dict[str, Any]:
        def whole(name: str, path: str) -> str:
            return os.path.abspath(os.path.join(folder_of(name), os.path.expanduser(path)))

        given = {n: cls.checked(n, settings[n]) for n in cls._paths() if n in settings}
        files = [files] if isinstance(files := given.get("files", []), str) else files
        found: dict[str, Any] = {"files": [whole("files", path) for path in files]}
        if given.get("scratch"):
            found["scratch"] = whole("scratch", given["scratch"])
        for name in (n for n in ("input", "output") if given.get(n)):
            found[name] = _within_a_launch(given[name], cls.key(name), folder_of(name))
        own = [*map(name_in_folder, found["files"]), *LOGS]
        own += [found.get(name, "") for name in ("input", "output")]
        for name in (n for n in ("command", "launcher") if given.get(n) is not None):
            found[name] = anchored(given[name], cls.key(name), folder_of(name), own)
        return {name: value for name, value in found.items() if name in given}

    def _require_essentials(self, has_size: bool) -> None:
        if self.command is None or not has_size:
            raise IncompatibleError(
                "model=program needs your command and the size of its state, as in "
                "model.command='./ocean {input} {output} {time} {steps}' model.size=40. Give both."
            )

    def changed(self, **settings: Any) -> Model:
        """Another program, such as the truth's, does not pass for this one's earlier build."""
        is_other = settings.keys() & {"command", "files", "template"}
        return super().changed(**{"build": None} | settings if is_other else settings)

    def check(self) -> None:
        super().check()
        if (self.format == "netcdf") != (self.template is not None):
            raise InputError(
                "model.format=netcdf and model.template go together. Give both, with one of the "
                "program's restart files for the template, or neither."
            )
        _ = self._prefix
        check_placeholders(self._placeholders, self.parameters, self._forcings.series)
        written = [file for name, file in self._file_names.items() if name != "output"]
        names = [*map(name_in_folder, self.files), *written, *LOGS]
        for name in (name for name in names if names.count(name) > 1):
            raise InputError(
                f"a launch's folder would get two files named {name}. Take one out of "
                "model.files, or rename it."
            )
        if isinstance(self._format, NetCDF):
            self._format.check()
        self._trial_state()
        if self.build not in (None, present := self._files.build(self._files.digests())):
            log.warning(
                "model.build=%s has the present program, which is %s, pass for that build and "
                "share its results. Drop the key unless both give the same numbers.",
                *(self.build, present),
            )

    @cached_property
    def _files(self) -> ProgramFiles:
        return ProgramFiles(str(self.command), self.files, self.template)

    @cached_property
    def _prefix(self) -> list[str]:
        """The words that take no placeholders: the launcher's, and the program."""
        words = split(self.launcher or "", "model.launcher")
        require_no_shell(words, "model.launcher")
        words[:1] = [located(word, "model.launcher") for word in words[:1]]
        return [*words, self._files.program]

    @cached_property
    def _placeholders(self) -> dict[str, str]:
        return self._files.placeholders()

    @cached_property
    def _file_names(self) -> dict[str, str]:
        """The placeholders that stand for files in a launch's folder."""
        names = {n: getattr(self, n) or n + _SUFFIXES[self.format] for n in ("input", "output")}
        return {name: f"{name}.txt" for name in self._forcings.series} | names

    @cached_property
    def _format(self) -> Format:
        if self.format == "netcdf":
            return NetCDF(self.grid, str(self.template), variables_of(self))
        return Npy(self.grid) if self.format == "npy" else Text(self.grid)

    def _read_start(self, source: str) -> Vector:
        """Whatever the program writes will do, and so will any other file of one state."""
        if self.format == "netcdf" and self.grid.geometry:  # It may run unlike the template.
            with contextlib.suppress(ShapeError):
                return super()._read_start(source)
        with contextlib.suppress(InputError, OSError):
            return self._format.read(Path(source))
        return super()._read_start(source)


def _within_a_launch(name: str, key: str, folder: str) -> str:
    """Reading a YAML file makes a whole path of a name that a file beside it happens to have."""
    path = os.path.relpath(name, folder) if folder and os.path.isabs(name) else name
    if os.path.isabs(path) or Path(os.path.normpath(path)).parts[:1] in ((), ("..",)):
        raise InputError(
            f"{key}={name} lies outside the folder of a launch, so members would share it. Give a "
            "name such as restart.nc or RESTART/ocean.nc."
        )
    return os.path.normpath(path)
