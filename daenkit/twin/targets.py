"""The `_target_` keys, by which a config names its classes."""

from typing import TypeVar

from daenkit.base.blame import explain
from daenkit.base.errors import InputError
from daenkit.base.settings import Component, is_builtin
from daenkit.base.user_code import load_module

C = TypeVar("C", bound=Component)


def target_of(cls: type) -> str:
    """daenkit's own classes go by their public names, which no move of a file changes."""
    is_public = is_builtin(cls) and getattr(load_module("daenkit"), cls.__name__, None) is cls
    return f"{'daenkit' if is_public else cls.__module__}.{cls.__qualname__}"


def locate(target: str, section: str, interface: type[C]) -> type[C]:
    """Import the class that the `section` of a config names."""
    module, _, name = target.rpartition(".")
    try:
        cls = getattr(load_module(module), name)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{section}._target_={target} cannot be imported. {explain(error)}. "
            "Its module must be installed, or lie in the config folder or the working one."
        ) from None
    if not (isinstance(cls, type) and issubclass(cls, interface)):
        raise InputError(
            f"{section}._target_={target} is not a subclass of daenkit.{interface.__name__}."
        )
    if missing := sorted(getattr(cls, "__abstractmethods__", ())):
        raise InputError(f"{section}._target_={target} must still define {', '.join(missing)}.")
    return cls
