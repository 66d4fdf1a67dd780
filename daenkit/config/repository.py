"""Hydra's cache of config files, which also notices `defaults` that never end."""

import collections
import os

from hydra._internal.config_repository import CachingConfigRepository, IConfigRepository
from hydra.plugins.config_source import ConfigResult

from daenkit.base.errors import InputError
from daenkit.config.user_configs import PROVIDER

_MOST_FILES = 100
"""Hydra recurses for each file that another names, and looks for no circle."""
_LOADS_A_VISIT = 2
"""Hydra asks once for a file's package, and once for its defaults."""


class Repository(CachingConfigRepository):
    def __init__(self, delegate: IConfigRepository) -> None:
        super().__init__(delegate)
        self.loads: list[str] = []
        """The user's files, each time that one was asked for. Clear it for each composition."""

    def load_config(self, config_path: str) -> ConfigResult | None:
        loaded = super().load_config(config_path)
        if loaded is not None and loaded.provider == PROVIDER:
            self.loads.append(os.path.normpath(loaded.path))
            if len(self.loads) > _MOST_FILES * _LOADS_A_VISIT:
                raise InputError(self._explain())
        return loaded

    def _explain(self) -> str:
        counts = collections.Counter(self.loads)
        repeated = [file for file, count in counts.items() if count > _LOADS_A_VISIT]
        if not repeated:
            return f"{self.loads[0]} builds on more than {_MOST_FILES} files. Merge some of them."
        return (
            f"`defaults` leads again and again to {' and '.join(repeated[:4])}. A file cannot "
            "build on itself, even through others. Remove the entry that leads back or repeats."
        )
