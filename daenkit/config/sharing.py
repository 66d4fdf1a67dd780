"""Who gets the top-level keys r, N_ens, K and beta.

A user's class may have a setting of such a name with quite another meaning, as beta and r have in
Lorenz 63. Unless the class says which it is, the user is told whenever it matters.
"""

import contextlib
import logging
from collections.abc import Collection
from dataclasses import MISSING

from daenkit.base.checks import spell
from daenkit.base.errors import InputError
from daenkit.base.settings import SHARED_KEYS, schema_of, shares
from daenkit.twin.plain_config import CHOICES, Config, section_class

log = logging.getLogger(__name__)

_DECLARE = "declare it by daenkit.setting with shared=True or shared=False"


def is_own(config: Config, group: str, name: str) -> bool:
    """Whether the class of `group` has a setting `name` apart from the top-level key."""
    with contextlib.suppress(InputError):  # A faulty class is named when it is built.
        cls = section_class(group, config[group])
        return name in schema_of(cls) and not shares(cls, name)
    return False


def hoist_shared(config: Config, given: set[str]) -> set[str]:
    """`N_ens` in a filter's own file is that filter's default for the top-level key.

    Returns the keys that got their value in this way.
    """
    hoisted = set()
    for group in CHOICES:
        for name in SHARED_KEYS:
            is_plain = name in config[group] and "${" not in str(config[group][name])
            if is_plain and not is_own(config, group, name):
                value = config[group].pop(name)
                given.discard(f"{group}.{name}")
                if name not in given:
                    config[name] = value
                    hoisted.add(name)
    return hoisted


def settle_shared(config: Config, given: set[str], typed: Collection[str]) -> None:
    """Give its value to each setting whose class does not say whether it is shared.

    `given` are the keys that the user set, and `typed` those of them on the command line.
    """
    classes = {group: section_class(group, config[group]) for group in CHOICES}
    if not getattr(classes["filter"], "uses_subspace", False):
        del classes["subspace"]
    for group, cls in classes.items():
        section, subject = config[group], f"{group}={config[group]['name'] or cls.name}"
        for name, entry in schema_of(cls).items():
            if name not in SHARED_KEYS or name not in config or entry.shared is not None:
                continue
            if shares(cls, name):
                if name not in given and entry.default not in (MISSING, config[name]):
                    log.warning(
                        "%s gets the top-level %s=%s in place of its own default %s. Give %s, or "
                        "%s.",
                        *(subject, name, spell(config[name]), spell(entry.default), name, _DECLARE),
                    )
                continue
            others = [other for other, rival in classes.items() if shares(rival, name)]
            is_set = name in section and (others or name not in typed or f"{group}.{name}" in typed)
            if is_set or (name not in given and entry.default is not MISSING):
                section.setdefault(name, entry.default)
                continue
            section[name] = config[name]
            log.warning(
                "the top-level key %s sets the %s of %s. If that is another quantity, give "
                "%s.%s too. To settle it, %s.",
                *(name, name, subject, group, name, _DECLARE),
            )
