"""The module paths of release 1 that results' `_target_` keys and users' filters import."""

import importlib
import sys
import types
from importlib.machinery import ModuleSpec
from typing import Any

_KEPT_NAMES = "belief ensemble filter inflation inverting modes prior problem reduced square_root"
_HOMES = {
    **{f"daenkit.filters.{name}": [f"assimilation.{name}"] for name in _KEPT_NAMES.split()},
    "daenkit.filters.krylov": ["assimilation.variational"],
    "daenkit.filters.static": ["assimilation.static_inversion"],
    "daenkit.filters.kalman": ["filters.ekf", "filters.kf"],
    "daenkit.filters.reduced_kalman": ["filters.reduced_ekf", "filters.reduced_kf"],
}


class MovedModules:
    """Python asks this finder last, so it costs nothing until an import would fail."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        for home in _HOMES[module.__name__]:
            names = vars(importlib.import_module(f"daenkit.{home}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})


sys.meta_path.append(MovedModules())
