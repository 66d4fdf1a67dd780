"""Components: objects whose annotated attributes are their typed, checked config keys."""

import copy
import dataclasses
import functools
import inspect
import os
import re
from typing import Any, ClassVar, TypeVar, dataclass_transform, get_args, get_origin, get_type_hints

from daenkit.base.checks import Range, conform, expectation, spell
from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.files import file_digest, split_source
from daenkit.base.running_code import class_digest, note_class
from daenkit.base.user_code import source_digest

C = TypeVar("C", bound="Component")

SHARED_KEYS = ("r", "N_ens", "K", "beta")
"""The keys at the config's top level, which go to each component that shares them."""
_USUALLY_SHARED = {"filter": ("r", "N_ens", "beta"), "subspace": ("r",)}
"""Where a setting of such a name has the top-level key's meaning, unless it says otherwise."""


@dataclasses.dataclass(frozen=True)
class Setting:
    """The schema of one config key."""

    doc: str = ""
    bounds: Range = Range()
    file: bool = False
    code: bool = False
    annotation: Any = Any
    default: Any = None
    shared: bool | None = None
    late: bool = False
    neutral: bool = False

    @property
    def words(self) -> list[str]:
        """The fixed words that this key takes."""
        kinds = (self.annotation, *get_args(self.annotation))
        nested = [part for kind in kinds for part in get_args(kind)]
        return [word for word in nested if isinstance(word, str)]

    def names_file(self, value: Any) -> bool:
        return self.file and isinstance(value, str) and value not in self.words

    def names_code(self, value: Any) -> bool:
        return self.code and value is not None and value not in self.words


def setting(
    default: Any,
    doc: str,
    *,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    file: bool = False,
    code: bool = False,
    shared: bool | None = None,
    late: bool = False,
    neutral: bool = False,
) -> Any:
    """Declare a config key.

    With `file`, text names an input file, which is hashed by content. With `code`, it names
    something to import, which a rerun does only with the user's consent. `shared` says
    whether a setting named r, N_ens, K or beta takes its value from the top-level key.
    `late` marks a key that came after users could subclass its class: see `late_value`.
    A `neutral` key changes no result, so it is in configs and not in hashes.
    """
    bounds = Range(at_least, above, at_most)
    schema = Setting(doc, bounds, file, code, shared=shared, late=late, neutral=neutral)
    if isinstance(default, list | dict):
        return dataclasses.field(default_factory=default.copy, metadata={"schema": schema})
    return dataclasses.field(default=default, metadata={"schema": schema})


@dataclass_transform(kw_only_default=True, eq_default=False, frozen_default=True)
class Component:
    """Every subclass is a frozen, keyword-only dataclass that checks its fields when built.

    Being frozen, a component cannot carry state from one cycle or repeat into the next. Derived
    values go in a `functools.cached_property`.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    group: ClassVar[str] = ""
    """The section of the config that holds this component's keys."""
    name: ClassVar[str] = ""
    """Its name in the config and in results. The default is the class's name in snake case."""

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        if "__init__" in vars(cls):
            raise InputError(
                f"{cls.__name__} defines __init__. Declare its settings as annotated attributes, "
                "such as `size: int = 40`, and derive the rest in a functools.cached_property."
            )
        if not is_builtin(cls):
            _spare_own_names(cls)
        dataclasses.dataclass(cls, frozen=True, kw_only=True, eq=False)  # type: ignore[call-overload]
        if not is_builtin(cls):
            note_class(cls)

    def __post_init__(self) -> None:
        for name, schema in schema_of(type(self)).items():
            value = self.checked(name, _given(self, name))
            if schema.names_file(value) or (schema.names_code(value) and ".py:" in str(value)):
                value = _absolute(value)
            elif schema.file and isinstance(value, dict):
                value = {k: _absolute(v) if isinstance(v, str) else v for k, v in value.items()}
            object.__setattr__(self, name, value)

    @classmethod
    def key(cls, name: str) -> str:
        """The config key of the setting `name`."""
        return name if shares(cls, name) or not cls.group else f"{cls.group}.{name}"

    @classmethod
    def checked(cls, name: str, value: Any) -> Any:
        """`value` in its plain form, if it suits the setting `name`."""
        schema = schema_of(cls)[name]
        try:
            return conform(value, schema.annotation, schema.bounds)
        except TypeError:
            wanted = expectation(schema.annotation, schema.bounds)
            hint = did_you_mean(str(value), schema.words)
            if isinstance(value, str) and re.fullmatch(r"[-+]?\d*\.?\d+(e[-+]?\d+)?", value):
                hint = " This one is text: leave out its quotes."
            raise InputError(
                f"{cls.key(name)}={spell(value)} is not valid. Give {wanted}.{hint}"
            ) from None

    def unused(self) -> set[str]:
        """Settings that have no effect, given the others. They stay out of configs and hashes."""
        return set()

    def settings(self) -> dict[str, Any]:
        """The settings that affect the result."""
        unused = self.unused()
        values = {name: _given(self, name) for name in schema_of(type(self)) if name not in unused}
        return {name: _named(value) for name, value in values.items()}

    def fingerprint(self) -> dict[str, Any]:
        """`settings`, with files, and classes from outside daenkit, stood for by their contents."""
        marks = hashed_settings(self)
        for name, schema in schema_of(type(self)).items():
            if name in marks and schema.names_file(marks[name]):
                marks[name] = _contents(marks[name], self.key(name))
            elif schema.file and isinstance(marks.get(name), dict):
                marks[name] = {
                    k: _contents(v, f"{self.key(name)}.{k}") if isinstance(v, str) else v
                    for k, v in marks[name].items()
                }
            elif name in marks and _holds_code(_given(self, name)):
                marks[name] = self._token
            elif name in marks and schema.names_code(marks[name]):
                marks[name] = [self._code_digest(name), marks[name].rpartition(":")[2]]
        outside = [c for c in type(self).__mro__ if issubclass(c, Component) and not is_builtin(c)]
        sources = [class_digest(cls) or self._token for cls in outside]
        return {**marks, "": [self.name, type(self).__name__, *sources]}

    def _code_digest(self, name: str) -> str:
        return source_digest(getattr(self, name), self.key(name))

    @functools.cached_property
    def _token(self) -> str:
        """Stands for code in a script or a notebook, which may read variables that no hash sees.

        So nothing made for another object is ever taken for this one's.
        """
        return os.urandom(8).hex()

    def __str__(self) -> str:
        return f"{self.group}={self.name}"


def schema_of(cls: type) -> dict[str, Setting]:
    """The settings that the component class `cls` declares, by name."""
    return _schema_of(cls)


@functools.cache
def _schema_of(cls: type) -> dict[str, Setting]:
    hints = get_type_hints(cls)
    schema = {}
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        factory = field.default_factory
        default = field.default if factory is dataclasses.MISSING else factory()
        hint = hints[field.name]
        bare_list = hint in (list, tuple) and get_origin(hint) is None
        schema[field.name] = dataclasses.replace(
            field.metadata.get("schema", Setting()),
            annotation=list[Any] if bare_list else hint,
            default=default,
        )
    return schema


def hashed_settings(component: Component) -> dict[str, Any]:
    schema = schema_of(type(component))
    settings = component.settings().items()
    return {k: v for k, v in settings if k not in schema or not schema[k].neutral}


def shares(cls: type[Component], name: str) -> bool:
    """Whether the setting `name` of `cls` is the top-level key of that name."""
    if name not in SHARED_KEYS or name not in schema_of(cls):
        return False
    declared = schema_of(cls)[name].shared
    return name in _USUALLY_SHARED.get(cls.group, ()) if declared is None else declared


def _given(component: Component, name: str) -> Any:
    """A setting's value, also where a property of its name gives what is made of it."""
    return vars(component)[name] if name in vars(component) else getattr(component, name)


def with_settings(component: C, **values: Any) -> C:
    """A copy that keeps its name and what it has derived. The `values` are not checked."""
    changed = copy.copy(component)
    vars(changed).update(values)
    return changed


def late_value(component: Component, name: str) -> Any:
    """The value of a `late` setting, or its default if a subclass has its own use for the name."""
    for cls in type(component).__mro__:
        entry = schema_of(cls).get(name) if issubclass(cls, Component) else None
        if entry and entry.late:
            return _given(component, name) if cls is type(component) else entry.default
    raise AttributeError(name)


def _spare_own_names(cls: type) -> None:
    """Keep a late setting from hiding a plain attribute, property or method of that name."""
    annotations = inspect.get_annotations(cls)
    for name in {
        name for base in cls.__mro__[1:] for name in _late_names(base)
    } - annotations.keys():
        owner = next((c for c in cls.__mro__ if name in vars(c)), None)
        is_field = owner and name in vars(owner).get("__dataclass_fields__", ())
        if owner and not is_builtin(owner) and (owner is cls or not is_field):
            annotations[name] = ClassVar[Any]
            cls.__annotations__ = annotations


def _late_names(cls: type) -> list[str]:
    fields = vars(cls).get("__dataclass_fields__", {})
    return [name for name, f in fields.items() if f.metadata.get("schema", Setting()).late]


def is_builtin(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == "daenkit"


def _is_live(value: Any) -> bool:
    """Whether `value` is a function itself, as the Python interface allows, and not its name."""
    return callable(value) and not isinstance(value, Component)


def _holds_code(value: Any) -> bool:
    return any(map(_holds_code, value.values())) if isinstance(value, dict) else _is_live(value)


def _named(value: Any) -> Any:
    """`value` with names for its functions, as `truth.model` may hold them too."""
    if isinstance(value, dict) and _holds_code(value):
        return {key: _named(item) for key, item in value.items()}
    return _function_name(value) if _is_live(value) else value


def _function_name(function: Any) -> str:
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{getattr(named, '__module__', '')}:{named.__qualname__}"


def _absolute(source: str) -> str:
    path, part = split_source(source)
    return os.path.abspath(path) + (f":{part}" if part else "")


def _contents(source: str, key: str) -> list[str]:
    path, part = split_source(source)
    return [file_digest(path, key), part]
