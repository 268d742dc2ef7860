"""A made-up city of taxis, for when the real traces are not at hand."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mecmdp._checks import Floats, Ints, integer
from mecmdp._city import geo

_START = pd.Timestamp("2000-01-01", tz="UTC")

_CENTER = (37.762, -122.43)  # that of the default hexagon, so that the city fits it
_DAY = 86_400
# Metres east and north of the centre, spread in metres, and share of the trips' ends.
_HOT_SPOTS = np.array(
    [
        (1900, 2700, 750, 0.36),
        (-300, 3500, 800, 0.15),
        (900, -300, 800, 0.16),
        (-2200, 1200, 1300, 0.13),
        (0, 0, 3200, 0.16),
        (3800, -14_000, 300, 0.04),
    ]
)


def synthetic_city(
    seed: int = 0, *, days: int = 1, cabs: int = 480
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make up a city of taxis, for when the real traces are not at hand.

    Cabs work two shifts a day and drive along a street grid between hot spots. The city lies on
    the default hexagon, and its load and r are near those of the paper's day.

    Args:
        seed: The same seed gives the same city.
        days: The length of the trace, from midnight UTC on 2000-01-01.
        cabs: The number of users.

    Returns:
        (trace, towers), like the tables of `read_trace` and `read_towers`. Whatever is made from
        them is labelled as synthetic.

    Examples:
        >>> trace, towers = mm.synthetic_city(cabs=20)
        >>> list(trace), len(towers)
        (['user', 'time', 'lat', 'lon'], 209)
    """
    rng = np.random.default_rng(integer("seed", seed, 0))
    days, cabs = integer("days", days, 1, 366), integer("cabs", cabs, 1, 100_000)
    integer("days times cabs", days * cabs, 1, 100_000)  # each takes about 70 kB
    towers = _table(_towers(rng))
    fixes = [_cab(rng, days) for _ in range(cabs)]
    seconds, xy = (np.concatenate(part) for part in zip(*fixes, strict=True))
    ids = pd.Series([f"cab{n:0{len(str(cabs))}d}" for n in range(cabs)], dtype=str)
    trace = _table(xy)
    trace.insert(0, "user", ids.array.repeat([len(times) for times, _ in fixes]))
    trace.insert(1, "time", pd.to_datetime(_START.value + seconds * 10**9, utc=True))
    return trace, towers


def _table(xy: Floats) -> pd.DataFrame:
    lat, lon = geo.unproject(xy, _CENTER)
    table = pd.DataFrame({"lat": lat.round(5), "lon": lon.round(5)})
    table.attrs["synthetic"] = True
    return table


def _towers(rng: np.random.Generator) -> Floats:
    candidates = rng.uniform((-7000, -16_000), (9000, 7000), (1500, 2))
    return candidates[
        geo.thin(np.column_stack(geo.unproject(candidates, _CENTER)), 1000, degrees=True)
    ][:209]


def _cab(rng: np.random.Generator, days: int) -> tuple[Ints, Floats]:
    """The times and places of one cab's fixes."""
    trips = 260 * days + 20  # more than can be driven
    spot = _HOT_SPOTS[rng.choice(len(_HOT_SPOTS), trips + 1, p=_HOT_SPOTS[:, 3])]
    stops = rng.normal(spot[:, :2], spot[:, 2:3])
    corners = np.where(rng.random((trips, 1)) < [[0.5]], [[1, 0]], [[0, 1]])
    corners = stops[:-1] + corners * np.diff(stops, axis=0)
    route = np.stack([stops[:-1], stops[:-1], corners], axis=1).reshape(-1, 2)  # wait, leg, leg
    metres = np.hypot(*np.diff(route, axis=0).T)
    speed = rng.uniform(3.5, 7.5, len(metres)) * np.where(metres > 6000, 2.5, 1)
    seconds = metres / speed + (metres == 0) * rng.exponential(170, len(metres))
    arrival = np.r_[0, seconds.cumsum()] - 3600

    time = np.arange(-120, days * _DAY + 120, 60) + rng.integers(60)
    hour = time / 3600
    on_duty = np.zeros(len(time), bool)
    for day in range(-1, days):
        for usual_start, spread, chance in ((7.0, 2.4, 0.72), (16.8, 1.8, 0.86)):
            start = 24 * day + rng.normal(usual_start, spread)
            if rng.random() < chance:
                on_duty |= (hour >= start) & (hour < start + rng.normal(10.5, 1.2))
    on_duty &= np.repeat(rng.random(len(time) // 10 + 1) > 0.03, 10)[: len(time)]  # breaks
    time = time[on_duty]
    xy = np.column_stack([np.interp(time, arrival, axis) for axis in route.T])
    return time, xy + rng.normal(0, 8, xy.shape)
