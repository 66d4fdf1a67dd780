"""Loading users' own Python, as it is on disk now."""

import contextlib
import importlib
import importlib.util
import inspect
import linecache
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from daenkit.base.blame import explain
from daenkit.base.code_files import code_files
from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.files import digest_of
from daenkit.base.running_code import outdated, running_digests
from daenkit.base.system import changed_at


class Loaded(NamedTuple):
    thing: Any
    digests: dict[Path, str]
    """Of the files that it was made of, at that time."""

    @property
    def digest(self) -> str:
        return digest_of(sorted(self.digests.values()))


_modules: dict[Path, Loaded] = {}
_folders: list[str] = []
"""The folders that were put on Python's path for the sake of a user's file."""


def load_function(source: str | Callable[..., Any], key: str) -> Loaded:
    """The function that `file.py:name` or `package.module:name` names. The name may be dotted."""
    if callable(source):
        return Loaded(source, {})
    path, module, name = _locate(source, key)
    place = source.rpartition(":")[0]
    try:
        found, digests = _load(path, module)
    except Exception as error:
        raise InputError(f"{key}: importing {place} failed. {explain(error)}") from error
    for part in name.split("."):
        if not hasattr(found, part):
            raise InputError(f"{key}: {place} has no {name}.{did_you_mean(part, dir(found))}")
        owner, found = found, getattr(found, part)
    is_unbound = inspect.isclass(owner) and inspect.isfunction(inspect.getattr_static(owner, part))
    if inspect.isclass(found) or is_unbound:
        raise InputError(
            f"{key}: {source} is a class or needs an instance of one. Make the instance in a file "
            "of your own, as `model = Model()`, and name my_file.py:model.step."
        )
    if not callable(found):
        raise InputError(f"{key}: {source} is a {type(found).__name__}. Name a function.")
    return Loaded(found, digests)


def source_digest(source: str, key: str) -> str:
    """A hash of the code that `source` names, found without running it."""
    path, module, _ = _locate(source, key)
    return Loaded(None, running_digests(path, module)).digest


def load_module(name: str) -> types.ModuleType:
    """The module `name`, imported again if it or the code that it uses was edited."""
    if name.partition(".")[0] in ("daenkit", "__main__"):
        return importlib.import_module(name)
    spec = None
    with contextlib.redirect_stdout(sys.stderr):
        with contextlib.suppress(ValueError):
            spec = importlib.util.find_spec(name)
        if spec is None or not spec.has_location:
            return importlib.import_module(name)
    return _load(Path(str(spec.origin)), name).thing


def _locate(source: str, key: str) -> tuple[Path, str, str]:
    """The file, the module's name (empty for a script) and the function's name."""
    place, _, name = source.rpartition(":")
    if not place or not name:
        raise InputError(
            f"{key}={source} names no function. Write my_file.py:function or my.module:function."
        )
    if place.endswith(".py"):
        if not Path(place).is_file():
            raise InputError(f"{key}: the file {place} does not exist. Check the path.")
        return Path(place).absolute(), "", name
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            spec = importlib.util.find_spec(place)
    except Exception as error:
        raise InputError(f"{key}: cannot find the module {place}. {explain(error)}") from error
    if spec is None or not spec.has_location:
        raise InputError(
            f"{key}: cannot find the module {place}. Install it, or give its .py file."
        )
    return Path(str(spec.origin)), place, name


def _load(path: Path, name: str) -> Loaded:
    """The module in `path`. Without a `name` it is a script, which no import finds."""
    known = _modules.get(path)
    # Compiled code cannot be loaded again, so its changes do not count here.
    is_edited = known is not None and any(f.suffix == ".py" for f in outdated(known.digests))
    if not name:
        _search_first(str(path.parent))
    if known and not is_edited and (not name or sys.modules.get(name) is known.thing):
        return known
    _forget_outdated(path, name, is_edited)
    digests, before = running_digests(path, name), set(sys.modules)
    # What it prints goes to stderr, as stdout is for tables and JSON.
    with contextlib.redirect_stdout(sys.stderr):
        module = importlib.import_module(name) if name else _run_script(path, digests)
    # Running it may have put more folders on Python's path.
    digests = running_digests(path, name, sys.modules.keys() - before) | digests
    _modules[path] = Loaded(module, digests)
    return _modules[path]


def _forget_outdated(path: Path, name: str, is_edited: bool) -> None:
    """Make Python import afresh the modules that `path` uses, if any of them is not as on disk."""
    sources = {f: n for f, n in code_files(path, name).items() if f.suffix == ".py"}
    modules = {file: sys.modules[n] for file, n in sources.items() if n in sys.modules}
    own = {file for file, m in modules.items() if getattr(m, "__file__", None) == str(file)}
    # A module of the same name may have come from another model's folder.
    strangers = {file for file in modules.keys() - own if _is_beside_a_script(modules[file])}
    if is_edited or strangers or own.intersection(outdated(running_digests(path, name))):
        for file in own | strangers:
            sys.modules.pop(sources[file], None)
    importlib.invalidate_caches()
    for file in sources:
        linecache.checkcache(str(file))
        # Python's own cache misses an edit of equal size within one second.
        bytecode = Path(importlib.util.cache_from_source(str(file)))
        with contextlib.suppress(OSError):
            if bytecode.stat().st_mtime <= changed_at(file):
                bytecode.unlink()


def _is_beside_a_script(module: types.ModuleType) -> bool:
    folders = Path(getattr(module, "__file__", None) or "").parents
    return any(str(folder) in _folders for folder in folders)


def _search_first(folder: str) -> None:
    """After Python's own path, but before the folders of earlier scripts."""
    if folder in _folders or folder not in sys.path:
        others = [other for other in _folders if other != folder]
        _folders[:] = [folder, *others]
        sys.path[:] = [*(entry for entry in sys.path if entry not in _folders), *_folders]


def _run_script(path: Path, digests: dict[Path, str]) -> types.ModuleType:
    module = types.ModuleType(f"user_{path.stem}_{Loaded(None, digests).digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module
