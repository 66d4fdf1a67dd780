"""Refusing a key that no option takes, with the key that was probably meant."""

from collections.abc import Iterable
from typing import Any

from daenkit.base.errors import InputError, did_you_mean
from daenkit.config.other_names import cure, key_meant
from daenkit.config.overrides import DELETE, Axis


class UnknownKeyError(InputError):
    """It is found in one job, and its cure is for all the values on the command line."""

    def __init__(self, key: str, value: Any = None, known: Iterable[str] = ()) -> None:
        super().__init__(key)
        self.key, self._values, self._known = key, [value], list(known)
        self._filter_keys: list[str] | None = self._known

    def consider(self, axes: dict[str, Axis]) -> None:
        if self.key in axes:
            self._values = [None if value is DELETE else value for value in axes[self.key].values]
        if "filter" in axes and axes["filter"].is_sweep:
            self._filter_keys = None

    @property
    def is_other_name(self) -> bool:
        return key_meant(self.key) is not None

    @property
    def hint(self) -> str:
        """Sentences, with a leading space; empty if nothing comes near."""
        if other := key_meant(self.key):
            return f" {cure(other, self._values, self._filter_keys)}"
        return did_you_mean(self.key, self._known)

    def __str__(self) -> str:
        hint = self.hint or " `daenkit run --cfg` shows the keys of a run."
        return f"unknown key {self.key}.{hint}"
