"""The trace-driven notebooks' data: the real taxi week if it is there, else a synthetic one."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import pandas as pd
from joblib import Memory

import mecmdp as mm
from kit import loaded_days

LAYOUTS = ("hexagonal", "towers")
COSTS = ("non-constant", "constant")
POLICIES = ("proposed", "never", "always", "myopic")
WEEK = range(-3, 4)  # days from the paper's, so May 28 to June 3


def _shared(function: Callable[..., Any]) -> Callable[..., Any]:
    """`make` names a folder, so that each day is cut into slots only once for all the notebooks."""

    def cached(*key: Any) -> Any:
        with suppress(OSError), warnings.catch_warnings():  # a cache never stops a result
            warnings.filterwarnings("ignore", module="joblib")
            return Memory(os.environ.get("MECMDP_CACHE"), verbose=0).cache(function)(*key)
        return function(*key)

    return cached


class Taxis:
    """`mm.datasets`, with the labelled synthetic city in its place if the real data is missing."""

    def __init__(self) -> None:
        with loaded_days.unnoted():
            self.synthetic = not _has_real_data()

    def day(self, layout: str, offset: int = 0) -> mm.Scenario:
        day = _day(self.synthetic, layout, offset)
        loaded_days.note(offset)
        return day

    def before(self, layout: str, offset: int = 0) -> mm.Scenario:
        """The day before, to learn from. Its last slot belongs to the next day, and is left out."""
        day = self.day(layout, offset - 1)
        return mm.Scenario(day.cells[:-1], day.network, synthetic=day.synthetic)

    def week(self, layout: str) -> dict[str, mm.Scenario]:
        """The seven days, by date."""
        days = [self.day(layout, offset) for offset in WEEK]
        return {f"{times(day)[0]:%b %d}": day for day in days}

    def trace(self) -> pd.DataFrame:
        loaded_days.note(loaded_days.WHOLE_TRACE)
        return _city()[0] if self.synthetic else mm.datasets.taxi_trace()

    def towers(self) -> pd.DataFrame:
        return _city()[1] if self.synthetic else mm.datasets.towers()

    def __repr__(self) -> str:
        if self.synthetic:
            return "SYNTHETIC city, which says nothing of the paper. See mm.datasets.download()."
        return "Real data: San Francisco's taxis, 2008"


@cache
@_shared
def authors_day(layout: str) -> mm.Scenario:
    """The paper's day by the authors' rule; or the synthetic day, if its files are missing."""
    try:
        return mm.datasets.authors_day(layout)
    except FileNotFoundError:
        return _day(True, layout, 0)


def times(day: mm.Scenario) -> pd.DatetimeIndex:
    assert day.times is not None
    return day.times


@_shared
def _has_real_data() -> bool:
    try:
        mm.datasets.towers()
        mm.datasets.taxi_trace()
    except FileNotFoundError:
        return False
    return True


@cache
@_shared
def _day(synthetic: bool, layout: str, offset: int) -> mm.Scenario:
    if not synthetic:
        return mm.datasets.taxi_day(layout, offset)
    if offset not in WEEK:
        raise ValueError(f"the synthetic city has the days {WEEK[0]} to {WEEK[-1]}, not {offset}")
    trace, towers = _city()
    network = mm.Network.hexagonal() if layout == "hexagonal" else mm.Network.from_towers(towers)
    start, spare = pd.Timestamp("2000-01-04T00:00Z") + pd.Timedelta(days=offset), pd.Timedelta("1h")
    fixes = trace[trace["time"].between(start - spare, start + 25 * spare)]
    return mm.Scenario.from_trace(fixes, network, start)


@cache
def _city() -> tuple[pd.DataFrame, pd.DataFrame]:
    return mm.synthetic_city(days=7)
