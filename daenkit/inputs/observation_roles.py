"""Giving the variables of a binary file the roles that the user has named."""

import dataclasses
import re

import numpy as np

from daenkit.base.errors import InputError, did_you_mean
from daenkit.inputs.containers import Container
from daenkit.inputs.coordinates import geographic, time_of
from daenkit.inputs.layout import Layout
from daenkit.inputs.variable import Variable

_PLACE_NAME = re.compile(r"index|x|.*lon.*")


def with_roles(container: Container, name: str, layout: Layout) -> Container:
    """`container`, in which each variable that has a role bears the name of that role.

    `name` is the variable of the values, or its group. A lone series gets an index that is NaN.
    """
    prefix = _prefix(container, name)
    variables = dict(container.variables)
    roles = {role: names for role, names in layout.columns if role not in ("value", "flag")}
    # A place that the user has named is not to be overruled by a variable such as index.
    if roles.get("lon") or roles.get("x"):
        roles = {"index": (), "x": ()} | roles
    for role, names in roles.items():
        if len(names) > 1 or role == "variable":
            raise InputError(
                f"obs.columns.{role} takes {'several columns' if names[1:] else 'a column'} only "
                f"in a table, and {container.path} holds arrays. Save them as CSV."
            )
        variables = {key: v for key, v in variables.items() if key.lower() != prefix.lower() + role}
        for given in names:
            variables.pop(full_name(container, name, given), None)
    for role, names in roles.items():
        for given in names:
            variables[prefix + role] = container.variables[full_name(container, name, given)]
    value = variables.get(name.strip("/")) or variables.get(f"{prefix}value")
    for role in (role for role in ("time", "lat", "lon") if roles.get(role)):
        if value:
            _require_taken(role, variables[prefix + role], value, variables, prefix)
    places = [key for key in variables if _PLACE_NAME.fullmatch(key.lower().removeprefix(prefix))]
    if value and sum(n > 1 for n in value.shape) <= 1 and (layout.stations or not places):
        variables = {key: v for key, v in variables.items() if key not in places or v is value}
        variables[f"{prefix}index"] = Variable(container.path, (), lambda _: np.array(np.nan))
    elif layout.stations:
        raise InputError(
            f"obs.stations: {container.path}:{name} is not one value for each time. Give such "
            "variables, or drop obs.stations."
        )
    return dataclasses.replace(container, variables=variables)


def _require_taken(
    role: str, named: Variable, value: Variable, variables: dict[str, Variable], prefix: str
) -> None:
    """CF's conventions choose the coordinates, and must not choose another than the user."""
    group = {k.removeprefix(prefix): v for k, v in variables.items() if k.startswith(prefix)}
    if role == "time":
        taken = time_of(value, group)[1]
    else:
        taken = geographic(value, group, "lat" if role == "lat" else "lon")
    if taken is not None and taken is not named:
        raise InputError(
            f"obs.columns.{role} names {named.source}, and the file marks {taken.source} as the "
            f"{role} of the values. Drop the key, or take that variable out of the file."
        )


def full_name(container: Container, beside: str, name: str) -> str:
    """The variable `name`, in the group of `beside` or from the root."""
    for full in (_prefix(container, beside) + name, name.strip("/")):
        if full in container.variables:
            return full
    hint = did_you_mean(name, container.variables)
    raise InputError(f"{container.path} has no variable {name}.{hint} It has {container.listing}.")


def _prefix(container: Container, name: str) -> str:
    name, groups = name.strip("/"), {key.rpartition("/")[0] for key in container.variables}
    if name in container.variables:
        name = name.rpartition("/")[0]
    elif not name and len(groups) == 1:
        name = groups.pop()
    return f"{name}/" if name else ""
