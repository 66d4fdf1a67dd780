"""Data-assimilation twin experiments with low-rank, subspace and standard filters.

`__init__.pyi` lists the public names. Each is imported on first use, so that `daenkit --help` need
not load NumPy, and a run loads only what it uses.
"""

import functools
from typing import Any

from daenkit.base import moved  # noqa: F401
from daenkit.base.version import VERSION

__version__ = VERSION


@functools.cache
def _public() -> tuple[Any, Any, list[str]]:
    import lazy_loader

    return lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    find, _, names = _public()
    return names if name == "__all__" else find(name)


def __dir__() -> list[str]:
    return [*_public()[2], "__version__"]
