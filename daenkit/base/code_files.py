"""Which files a user's module consists of, found by reading its imports."""

import ast
import functools
import importlib.util
import sys
from collections.abc import Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from daenkit.base.files import file_digest

_LIBRARY_SUFFIXES = {".so", ".dylib", ".dll"}
_LOADS_LIBRARIES = {"ctypes", "cffi", "ctypeslib"}


def code_files(path: Path, module: str) -> dict[Path, str]:
    """`path` and the code that it uses, however indirectly, each with its module's name.

    That is Python, compiled modules, and the libraries that ctypes or cffi may load, which like a
    script have no name. Imports are not followed into other installed packages.
    """
    found: dict[Path, str] = {}
    pending = [(path, module)]
    while pending:
        file, name = pending.pop()
        if file not in found:
            found[file] = name
            if file.suffix == ".py":
                pending += _used_by(file)
    return found


def _used_by(file: Path) -> Iterator[tuple[Path, str]]:
    root = next(folder for folder in file.parents if not (folder / "__init__.py").exists())
    package = file.relative_to(root).parts[:-1]
    names, words = _imports(file, package, file_digest(str(file), "code"))
    for name in names:
        top, *inner = name.split(".")
        beside = not _is_installed(root) or (top,) == package[:1]
        home = root if beside and _exists(root / top) else _home(top, tuple(sys.path))
        if home and top != "daenkit":
            yield from ((each, name) for each in _module_files(home.joinpath(top, *inner)))
    if any(not _LOADS_LIBRARIES.isdisjoint(name.split(".")) for name in names):
        # A path may be put together from several texts, so take each folder that one of them names.
        named = [place for word in words for place in (Path(word), Path(word).parent)]
        folders = {file.parent / place for place in (Path(), *named) if len(place.parts) < 30}
        for folder in filter(_may_hold_libraries, folders):
            yield from ((each, "") for each in folder.iterdir() if _is_library(each))


@functools.cache
def _imports(file: Path, package: tuple[str, ...], _digest: str) -> tuple[set[str], set[str]]:
    """The modules that `file` may import, with their parents, and its texts that may be paths."""
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):
        return set(), set()
    names, words = [".".join(package)], set()
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            stem = [*base, *filter(None, [node.module])]
            names += [".".join([*stem, alias.name]) for alias in node.names]
        elif isinstance(node, ast.Attribute) and node.attr in _LOADS_LIBRARIES:
            names.append("ctypes")
        elif isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            called = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            names += [str(node.args[0].value)] * (called in ("import_module", "__import__"))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            words.update([node.value] * (len(node.value) < 200 and node.value.isprintable()))
    split = [name.split(".") for name in names if name[:1].isidentifier()]
    return {".".join(parts[: n + 1]) for parts in split for n in range(len(parts))}, words


@functools.lru_cache(1024)
def _home(top: str, _search_path: tuple[str, ...]) -> Path | None:
    """The folder that holds the module or package `top`, unless it is Python's or installed."""
    if top in sys.stdlib_module_names:
        return None
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    places = spec and (spec.submodule_search_locations or [str(spec.origin)] * spec.has_location)
    home = Path(str(next(iter(places)))).parent if places else None
    return None if home is None or _is_installed(home) else home


def _module_files(stem: Path) -> list[Path]:
    names = [stem.name + suffix for suffix in (".py", *EXTENSION_SUFFIXES)]
    return [path for path in (stem / "__init__.py", *map(stem.with_name, names)) if path.is_file()]


def _exists(stem: Path) -> bool:
    return stem.is_dir() or bool(_module_files(stem))


def _is_installed(folder: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(folder.parts)


def _may_hold_libraries(folder: Path) -> bool:
    return folder.is_dir() and folder.parts[1:2] not in (("usr",), ("lib",), ("lib64",))


def _is_library(path: Path) -> bool:
    return not _LIBRARY_SUFFIXES.isdisjoint(path.suffixes) and path.is_file()
