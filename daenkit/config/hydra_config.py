"""Hydra's own config, which a launcher needs and a run on this machine does not."""

import contextlib
import copy
import os
from collections.abc import Sequence
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig

from daenkit.base.errors import InputError
from daenkit.config.interpolation import literal

_QUIET = ("hydra/hydra_logging=none", "hydra/job_logging=none", "hydra.output_subdir=null")


class LiteralLoader(ConfigLoaderImpl):
    """Hydra stores folders' names in the config, where `${` would start an interpolation."""

    def load_configuration(self, *arguments: Any, **options: Any) -> DictConfig:
        here = os.getcwd()
        if "${" not in here:
            return super().load_configuration(*arguments, **options)
        with contextlib.chdir(os.sep):
            config = super().load_configuration(*arguments, **options)
        config.hydra.runtime.cwd = literal(here)
        return config

    def _parse_overrides_and_create_caching_repo(self, *arguments: Any, **options: Any) -> Any:
        repository: Any
        parsed, repository = super()._parse_overrides_and_create_caching_repo(*arguments, **options)
        # These copies are only listed, in hydra.runtime. The originals still load the files.
        listed = [copy.copy(source) for source in repository.get_sources()]
        for source in listed:
            source.path = literal(source.path)
        repository.get_sources = lambda: listed
        return parsed, repository


def load_hydra_config(loader: LiteralLoader, overrides: Sequence[str]) -> DictConfig:
    JobRuntime().set("name", "daenkit")
    try:
        return loader.load_configuration("config", [*_QUIET, *overrides], RunMode.MULTIRUN)
    except HydraException as error:
        raise cannot_set_up(error) from None


def cannot_set_up(error: Exception) -> InputError:
    lines = [str(part).partition("\n")[0] for part in (error, error.__cause__ or "")]
    return InputError(f"cannot set Hydra up: {' '.join(lines).strip()}")
