"""What a sweep's table calls each policy and each value of a setting. No two are called alike."""

import dataclasses
import inspect
import itertools
import re
import uuid
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from mecmdp._city.network import server_stations
from mecmdp._city.scenario import Scenario
from mecmdp._placement.cost_model import peak
from mecmdp.policies._base import Policy, name_of

_TOKENS: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def distinct(labels: Iterable[Any]) -> list[Any]:
    """These labels, with a number after each that has come before, as in "learned (2)"."""
    given = list(labels)
    found: list[Any] = []
    for label in given:
        numbered = (f"{label} ({n})" for n in itertools.count(2))
        unused = (each for each in numbered if each not in given and each not in found)
        found.append(next(unused) if label in found else label)
    return found


def of_axis(name: str, values: list[Any], days: list[Scenario]) -> list[Any]:
    """An axis in a form that tables can group by and plots can draw."""
    labels = [_label(value, position) for position, value in enumerate(values, 1)]
    if name == "capacity" and all(isinstance(label, Real | None) for label in labels):
        return [np.nan if label is None else label for label in labels]
    if None in labels:
        meant = _meaning_of_none(name, days)
        if meant is None or meant in labels:  # and an axis cannot mix numbers with words
            labels = ["default" if label is None else str(label) for label in labels]
        else:
            labels = [meant if label is None else label for label in labels]
    # A number or a word that is given twice is one value. Anything else may differ unseen.
    keys = [v if isinstance(v, Real | str | None) else ("object", id(v)) for v in values]
    by_key = dict(zip(keys, labels, strict=True))
    by_key = dict(zip(by_key, distinct(by_key.values()), strict=True))
    return [by_key[key] for key in keys]


def identity(policy: Any) -> str:
    """A text that stands for this policy and no other, for a table to remember it by.

    That is its name if the name says all, as for our classes and for a function at the top level.
    Lambdas, closures and fitted objects share their names, so each gets a token while it lives.
    """
    name = name_of(policy)
    is_ours = isinstance(policy, Policy) and dataclasses.is_dataclass(policy)
    is_plain = inspect.isfunction(policy) and "<" not in policy.__qualname__
    if is_ours or is_plain or inspect.ismethod(policy):
        return name
    try:
        return _TOKENS.setdefault(policy, f"{name} {uuid.uuid4().hex}")
    except TypeError:  # it cannot be a weak key
        return name


def in_table(policy: Any, table: pd.DataFrame) -> str | None:
    """What a sweep's table calls this policy, if that is certain."""
    labels = table["policy"].unique().tolist()
    identities = table.attrs.get("policies", {})
    if identities and all(label in identities for label in labels):
        own = identity(policy)
        found = [label for label, each in identities.items() if each == own]
    else:  # the table was saved, joined or made by hand, so only the name is left
        name = name_of(policy)
        found = [label for label in labels if re.sub(r" \(\d+\)$", "", str(label)) == name]
        found = found if name in found else []
    return found[0] if len(found) == 1 else None


def _meaning_of_none(name: str, days: list[Scenario]) -> int | None:
    """The one number that None stands for on all these days, if there is one."""
    meant = set()
    if name == "m_max":
        meant = {peak(day.active) for day in days}
    elif name == "servers":
        meant = {len(server_stations(day.network, None)) for day in days}
    return meant.pop() if len(meant) == 1 else None


def _label(value: Any, position: int) -> Any:
    if callable(value):
        return name_of(value)
    if isinstance(value, Mapping | pd.Series):
        value = [entry for _, entry in sorted(value.items())]
    if np.ndim(value) > 1:
        return f"schedule {position}"
    return tuple(np.asarray(value).tolist()) if np.ndim(value) else value
