"""Data-assimilation twin experiments with low-rank, subspace and standard filters.

Names are imported on first use, so that `daenkit --help` need not load NumPy or numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

from daenkit.base.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from daenkit.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name == "__all__" or not name.startswith("_"):
        api = importlib.import_module("daenkit.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'daenkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
