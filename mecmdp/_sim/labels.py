"""What a sweep's table calls each policy and each value of a setting. No two are called alike."""

import inspect
import itertools
import re
import uuid
import weakref
import zlib
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mecmdp._checks import warn
from mecmdp._city.network import server_stations
from mecmdp._city.scenario import Scenario
from mecmdp._defaults import DEFAULTS
from mecmdp._mdp.costs import tabulate
from mecmdp._placement.cost_model import peak
from mecmdp.policies._base import REGISTERED, name_of
from mecmdp.policies._learned import LearnedPolicy

SCENARIO_IDS = (
    10_000  # so that a whole id has 14 digits at most, which any float or spreadsheet keeps
)

_TOKENS: dict[int, str] = {}  # by the id of a living object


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

    Our classes are told by their names, which hold their parameters. Anything else can share its
    name with another, so it gets a token for as long as it lives.
    """
    name = name_of(policy)
    if type(policy) in REGISTERED:
        return name
    if isinstance(policy, LearnedPolicy):
        return f"{name} {policy._key.hex}"
    owner = policy.__self__ if inspect.ismethod(policy) else policy
    token = _TOKENS.setdefault(id(owner), uuid.uuid4().hex)
    try:
        weakref.finalize(owner, _TOKENS.pop, id(owner), None)
    except TypeError:  # it takes no weak reference, so its id might pass to another object
        del _TOKENS[id(owner)]
    return f"{name} {token}"


def in_table(policy: Any, table: pd.DataFrame) -> str | None:
    """What a sweep's table calls this policy, unless none or several could be it."""
    labels, name = table["policy"].unique().tolist(), name_of(policy)
    identities = table.attrs.get("policies", {})  # lost if the table was saved or joined
    own = identity(policy)
    if found := [label for label, each in identities.items() if each == own]:
        return next((label for label in found if label in labels), None)
    if identities and all(label in identities for label in labels):
        found = [k for k, each in identities.items() if re.sub(r" \w{32}$", "", each) == name]
    else:
        found = [label for label in labels if re.sub(r" \(\d+\)$", "", str(label)) == name]
        found = found if name in found else []
    if len(found) != 1:
        return None
    if own != name and found[0] in labels:
        warn(
            f"the baseline was matched to the table's {found[0]!r} only by its name, and may be "
            f"another policy of that name. If it is the right one, give baseline={found[0]!r}"
        )
    return found[0]


def settings_id(given: dict[str, Any]) -> int:
    """Stands for all the settings but the seed, in the digits above those of a `scenario_id`."""
    servers: Any = 100 if given["servers"] is None else given["servers"]
    meant = given | {"seed": None, "servers": np.sort(servers) if np.ndim(servers) else servers}
    return zlib.crc32(repr([_content(meant[name]) for name in DEFAULTS]).encode()) * SCENARIO_IDS


def scenario_id(day: Scenario) -> int:
    return zlib.crc32(day.cells.data, zlib.crc32(day.network.distance[0].data)) % SCENARIO_IDS


def _content(value: Any) -> Any:
    """The same for two values of a setting that mean the same. A cost is told by a few values."""
    if callable(value):
        try:
            pairs = [value(load) for load in (0.1, 0.5, 1.0)]
            value = [[tabulate("", cost, np.arange(21.0)) for cost in pair] for pair in pairs]
        except Exception:  # the run itself will report whatever matters
            return name_of(value)
    if isinstance(value, Mapping):
        value = [entry for _, entry in sorted(value.items())]
    elif isinstance(value, pd.Series | pd.DataFrame):  # their labels may decide their meaning
        return [_content(value.to_numpy()), value.keys().tolist()]
    if isinstance(value, str | None):
        return value
    return np.shape(value), zlib.crc32(np.array(value, np.float32, order="C", ndmin=1).data)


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
    if isinstance(value, pd.Series) and value.name == "station":
        value = sorted(value)
    if isinstance(value, Mapping | pd.Series):
        value = [entry for _, entry in sorted(value.items())]
    if np.ndim(value) > 1:
        return f"schedule {position}"
    return tuple(np.asarray(value).tolist()) if np.ndim(value) else value
