"""Users' own Python: finding it, hashing it, loading it, and saying where it failed."""

import ast
import contextlib
import functools
import importlib
import importlib.util
import inspect
import linecache
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.files import digest_of, file_digest

_LIBRARIES = {
    *sys.stdlib_module_names,
    *("daenkit", "numpy", "scipy", "numba", "h5py", "hydra", "omegaconf", "matplotlib", "rich"),
}


def load_function(source: str | Callable[..., Any], key: str) -> Callable[..., Any]:
    """The function that `file.py:name` or `package.module:name` names. The name may be dotted."""
    if callable(source):
        return source
    place, name = _split(source, key)
    path = _locate(place, key)
    try:
        is_file = place.endswith(".py")
        found: Any = _run_file(path, code_digest(path)) if is_file else import_quietly(place)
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
    return found


def import_quietly(module: str) -> types.ModuleType:
    """Import a user's module. What it prints goes to stderr, as stdout is for tables and JSON."""
    with contextlib.redirect_stdout(sys.stderr):
        return importlib.import_module(module)


def function_digest(source: str, key: str) -> list[str]:
    """What stands for the function `source` in hashes."""
    place, name = _split(source, key)
    return [code_digest(_locate(place, key)), name]


def code_digest(path: Path) -> str:
    """A hash of a Python file and of the modules beside it that it imports, however indirectly.

    Imports are not followed within installed packages.
    """
    digests, pending = {}, [path]
    while pending:
        file = pending.pop()
        if file not in digests:
            digests[file] = digest = file_digest(str(file), "code")
            if file.suffix == ".py" and not {"site-packages", "dist-packages"} & set(file.parts):
                pending += [near for near in _possible_imports(file, digest) if near.is_file()]
    return digest_of(sorted(digests.values()))


def explain(error: BaseException) -> str:
    """An exception in one line, with the innermost place in the user's own code."""
    return f"{type(error).__name__}: {error}" + (f" ({at})" if (at := user_place(error)) else "")


def user_place(error: BaseException) -> str | None:
    """File, line and text of the innermost frame that is not daenkit's or a library's."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in _LIBRARIES and package != "__main__":
            file = frame.f_code.co_filename
            return f"{file}, line {line}: {linecache.getline(file, line).strip()}"
    return None


def _split(source: str, key: str) -> tuple[str, str]:
    place, _, name = source.rpartition(":")
    if not place or not name:
        raise InputError(
            f"{key}={source} names no function. Write my_file.py:function or my.module:function."
        )
    return place, name


def _locate(place: str, key: str) -> Path:
    if place.endswith(".py"):
        if not Path(place).is_file():
            raise InputError(f"{key}: the file {place} does not exist. Check the path.")
        return Path(place)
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
    return Path(str(spec.origin))


@functools.cache
def _run_file(path: Path, digest: str) -> types.ModuleType:
    """Compiled afresh, as Python's own cache misses an edit of equal size within one second."""
    module = types.ModuleType(f"user_{path.stem}_{digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    linecache.checkcache(str(path))
    with contextlib.redirect_stdout(sys.stderr):
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module


@functools.cache
def _possible_imports(file: Path, _digest: str) -> list[Path]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):
        return []
    root = next(folder for folder in file.parents if not (folder / "__init__.py").exists())
    stems = []
    for node in nodes:
        if isinstance(node, ast.Import):
            stems += [root.joinpath(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = file.parents[min(node.level, len(file.parents)) - 1] if node.level else root
            stem = base.joinpath(*(node.module or "").split("."))
            stems += [stem, *(stem / alias.name for alias in node.names)]
    outside = [stem for stem in stems if root / "daenkit" not in (stem, *stem.parents)]
    return [path for stem in outside for path in (stem.with_suffix(".py"), stem / "__init__.py")]
