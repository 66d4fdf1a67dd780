"""A program's command and files, checked, and the digest that stands for their contents."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from daenkit.base.errors import InputError, LaunchError
from daenkit.base.files import digest_of, file_digest, require_digest
from daenkit.models.program_code import code_behind
from daenkit.models.program_command import located, named_file, require_no_shell, split
from daenkit.models.program_placeholders import placeholders

_TEMPLATE = ".template"


def name_in_folder(path: str) -> str:
    return os.path.basename(os.path.normpath(path)).removesuffix(_TEMPLATE)


class ProgramFiles:
    """`command` and `files` have absolute paths. `template` is the NetCDF file's."""

    def __init__(self, command: str, files: Sequence[str], template: str | None) -> None:
        program, *self.arguments = split(command, "model.command")
        require_no_shell(self.arguments, "model.command")
        self.program = located(program, "model.command")
        for path in (path for path in files if not os.path.exists(path)):
            raise InputError(f"model.files: {path} does not exist. Check the path.")
        self.copies = [path for path in files if not path.endswith(_TEMPLATE)]
        self._files, self._template = files, template

    @cached_property
    def outline(self) -> list[str]:
        """The arguments without their paths, which are the same wherever the files lie."""
        return [f"{n[0]}/" if (n := named_file(word)) else word for word in self.arguments]

    def templates(self) -> dict[str, str]:
        """The text of each file that has placeholders, by its name in a launch's folder."""
        paths = [path for path in self._files if path not in self.copies]
        for path in paths:
            file_digest(path, "model.files")  # Refuses one that cannot be read.
        return {name_in_folder(path): os.fsdecode(Path(path).read_bytes()) for path in paths}

    def placeholders(self) -> dict[str, str]:
        """The name of each, and where it stands."""
        texts = {f"{name}{_TEMPLATE}": text for name, text in self.templates().items()}
        texts["model.command"] = " ".join(self.arguments)
        return {name: at for at, text in texts.items() for name in sorted(placeholders(text, at))}

    def digests(self) -> list[str]:
        return [file_digest(path, key) for path, key, _ in self._tracked]

    def build(self, digests: list[str]) -> str:
        """With a letter first, so that no parser takes it for a number."""
        return "b" + digest_of([digests, [name for _, _, name in self._tracked]])

    def require(self, digests: list[str]) -> None:
        """Refuse what was just computed, unless the files are still those of `digests`."""
        for (path, key, _), digest in zip(self._tracked, digests, strict=True):
            try:
                require_digest(path, key, digest)
            except InputError:
                raise LaunchError(
                    f"{key}: {path} changed during the run, whose numbers must all come from one "
                    "version of it. If the program itself writes to that file, name it in "
                    "model.parameters and give the command its placeholder."
                ) from None

    @cached_property
    def _tracked(self) -> list[tuple[str, str, str]]:
        """Each file's path, its key, and its name in a launch's folder if it is copied there."""
        named = [self.program, *(n[1] for word in self.arguments if (n := named_file(word)))]
        tracked = [(path, "model.command", "") for path in (*named, *code_behind(named))]
        for top in map(Path, self._files):
            inside = [Path(at, n) for at, _, names in os.walk(top, followlinks=True) for n in names]
            for path in sorted(inside) if top.is_dir() else [top]:
                tracked.append((str(path), "model.files", path.relative_to(top.parent).as_posix()))
        return tracked + ([(self._template, "model.template", "")] if self._template else [])
