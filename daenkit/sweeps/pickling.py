"""Carrying an experiment from Python to a worker, with the functions and classes of a notebook."""

import dataclasses
import functools
import io
import pickle
from typing import Any

from daenkit.base.settings import Component
from daenkit.twin.experiment import Experiment


def pickled(experiment: Experiment) -> bytes:
    """Empty if it holds what cannot be pickled, such as an open file."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            if thing is dataclasses.MISSING:  # A class's fields are told apart by its identity.
                return getattr, (dataclasses, "MISSING")
            if isinstance(thing, Component):
                return object.__new__, (type(thing),), _without_derived(thing)
            return super().reducer_override(thing)

    buffer = io.BytesIO()
    try:
        Pickler(buffer).dump(experiment)
    except (TypeError, ValueError, AttributeError, RecursionError, pickle.PicklingError):
        return b""
    return buffer.getvalue()


def _without_derived(part: Component) -> dict[str, Any]:
    """The token stays, as it is what names the results of code that no file has."""
    cached = functools.cached_property
    return {
        name: value
        for name, value in vars(part).items()
        if name == "_token" or not isinstance(getattr(type(part), name, None), cached)
    }
