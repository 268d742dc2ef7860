import tracemalloc
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import mecmdp as mm
from mecmdp._city import geo
from mecmdp._city.network import server_stations

HEXAGON = mm.Network.hexagonal(rings=2)
START = pd.Timestamp("2020-03-01", tz="UTC")


def fixes(users, seconds, stations, network=HEXAGON):
    lat, lon = geo.unproject(network.xy[stations], network.center)
    time = START + pd.to_timedelta(seconds, unit="s")
    return pd.DataFrame({"user": users, "time": time, "lat": lat, "lon": lon})


def haversine(lat, lon):
    phi, lam = np.radians(lat), np.radians(lon)
    h = np.sin((phi[:, None] - phi) / 2) ** 2
    h += np.outer(np.cos(phi), np.cos(phi)) * np.sin((lam[:, None] - lam) / 2) ** 2
    return 2 * 6_371_008.8 * np.arcsin(np.sqrt(h))


def test_hexagon_numbering():
    network = mm.Network.hexagonal()
    assert len(network) == 331
    np.testing.assert_allclose(
        network.xy[[0, 1, 2, 7]], [(0, 0), (0, 500), (433, 250), (0, 1000)], atol=0.1
    )
    assert np.bincount(network.distance[0]).tolist() == [1, *range(6, 61, 6)]
    assert server_stations(network, 100)[[0, 1, 49, 99]].tolist() == [2, 6, 165, 330]


@pytest.mark.parametrize("place", [(37.8, -122.4), (-37.8, 145), (-16.8, 180), (0, 0), (78, 15)])
def test_distances_anywhere_on_earth(place):
    lat, lon = (np.random.default_rng(0).uniform(-0.1, 0.1, (40, 2)) + place).T
    lon = (lon + 180) % 360 - 180
    network = mm.Network.from_towers(pd.DataFrame({"lat": lat, "lon": lon}))
    metres = haversine(lat, lon)
    np.testing.assert_allclose(
        np.linalg.norm(network.xy[:, None] - network.xy, axis=2), metres, rtol=1e-5
    )
    np.testing.assert_array_equal(network.distance, np.ceil(metres / 1000))
    trace = pd.DataFrame({"user": "a", "time": pd.date_range(START, periods=40, freq="min")})
    scenario = mm.Scenario.from_trace(trace.assign(lat=lat, lon=lon), network, START, 39)
    assert scenario.cells[:, 0].tolist() == list(range(39))


def test_thinning_keeps_towers_apart_and_drops_no_more_than_it_must():
    lat, lon = np.random.default_rng(0).uniform(0, 0.1, (2, 300))
    metres, kept = haversine(lat, lon), []
    for tower in range(300):
        if (metres[tower, kept] >= 1000).all():
            kept.append(tower)
    network = mm.Network.from_towers(pd.DataFrame({"lat": lat, "lon": lon}), min_spacing=1000)
    np.testing.assert_allclose(geo.unproject(network.xy, network.center), (lat[kept], lon[kept]))


@pytest.mark.filterwarnings("ignore:sampling is too sparse")
@pytest.mark.parametrize("seed", range(10))
def test_slots_follow_the_rule_for_any_row_order(seed):
    rng = np.random.default_rng(seed)
    rows = []
    for user in "abc":
        seconds = rng.choice([1, 30, 60, 299, 300, 301], 25).cumsum() - 600
        rows += zip(user * 25, seconds, rng.integers(19, size=25), strict=True)
    trace = fixes(*map(list, zip(*rows, strict=True))).sample(frac=1, random_state=seed)
    expected = np.full((50, 3), -1)
    for (user, time, station), (following, until, _) in pairwise(rows):
        if user == following and until - time <= 300:
            covered = (np.arange(50) * 60 >= time) & (np.arange(50) * 60 < until)
            expected[covered, "abc".index(user)] = station
    scenario = mm.Scenario.from_trace(trace, HEXAGON, START, 50)
    np.testing.assert_array_equal(scenario.cells, expected)
    assert scenario.users.tolist() == ["a", "b", "c"]


def test_default_window_is_the_busiest_day_whatever_the_strays():
    trace = fixes("a", [-START.timestamp(), *range(0, 600, 60)], [0] * 11)
    scenario = mm.Scenario.from_trace(trace, HEXAGON, tz="America/Los_Angeles")
    assert scenario.cells.shape == (1441, 1)
    assert scenario.times[0] == pd.Timestamp("2020-02-29", tz="America/Los_Angeles")


@pytest.mark.parametrize("start", ["2020-03-01T00:00Z", "2020-03-01 01:00", 1583020800, START])
def test_forms_of_start(start):
    scenario = mm.Scenario.from_trace(fixes("a", [0, 60], [0, 1]), HEXAGON, start, 2, tz="+01:00")
    assert scenario.times[0] == START


def test_warnings():
    trace = fixes("a", np.arange(10) * 60, [0] * 10)
    with pytest.warns(mm.DataWarning, match="too sparse for max_gap=300"):
        mm.Scenario.from_trace(fixes("a", [0, *np.arange(9) * 600 + 60], [0] * 10), HEXAGON)
    with pytest.warns(mm.DataWarning, match="too sparse.*median 300"):
        mm.Scenario.from_trace(fixes("a", [*np.arange(9) * 300, 2701], [0] * 10), HEXAGON)
    with pytest.warns(mm.DataWarning, match="far from every station"):
        mm.Scenario.from_trace(trace.assign(lat=10), HEXAGON)
    with pytest.warns(mm.DataWarning, match="swapped"):
        mm.Scenario.from_trace(trace.assign(lat=12.5, lon=41.9), mm.Network.hexagonal((41.9, 12.5)))
    with pytest.warns(mm.DataWarning, match="no user is active"):
        mm.Scenario.from_trace(trace, HEXAGON, "2021-01-01")


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: mm.Scenario([[0, 19]], HEXAGON), r"cells\[0, 1\] is 19"),
        (lambda: mm.Scenario([0, 1], HEXAGON), "shape"),
        (lambda: mm.Scenario([[0.5]], HEXAGON), "whole"),
        (lambda: mm.Scenario.from_trace(fixes("a", [0], [0]), HEXAGON, slots=10**8), "slots"),
        (
            lambda: mm.Scenario.from_trace(
                fixes(range(2000), [0] * 2000, [0] * 2000), HEXAGON, slots=10**6
            ),
            "limit",
        ),
        (lambda: mm.Scenario.from_trace(fixes("a", [0], [0]), HEXAGON, "01/02/2020"), "start"),
        (lambda: mm.Scenario.from_trace(fixes("a", [0], [0]), HEXAGON, tz="Mars"), "tz"),
        (lambda: mm.Scenario.from_trace("trace.csv", HEXAGON), "read_trace"),
        (lambda: mm.Network.hexagonal(center=(-122.43, 37.762)), "latitude"),
        (lambda: mm.Network([(0, 0), (1, 1)], [[0, 1], [2, 0]]), "symmetric"),
    ],
)
def test_bad_arguments(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_synthetic_city_is_seeded_labelled_and_like_the_real_day():
    trace, towers = mm.synthetic_city()
    pd.testing.assert_frame_equal(trace, mm.synthetic_city()[0])
    assert not towers.equals(mm.synthetic_city(seed=1, cabs=1)[1])
    for network, r in ((mm.Network.hexagonal(), 0.1007), (mm.Network.from_towers(towers), 0.079)):
        day = mm.Scenario.from_trace(trace, network)
        assert (day.active.min(), day.active.max()) == pytest.approx((157, 425), rel=0.15)
        assert mm.estimate_r(day).mean() == pytest.approx(r, rel=0.15)
        assert "Synthetic" in repr(mm.simulate(day))


def test_interpolation_moves_in_a_straight_line_and_only_within_max_gap():
    road = mm.Network.from_towers(pd.DataFrame({"x": 1000 * np.arange(5), "y": 0}))
    seconds = pd.to_datetime([0, 240, 1200, 1320], unit="s", utc=True)
    trace = pd.DataFrame({"user": "bus", "time": seconds, "x": [0, 4000, 2000, 0], "y": 10})
    with warnings.catch_warnings(action="ignore"):
        held, moving = (
            mm.Scenario.from_trace(trace, road, 0, 23, interpolate=flag).cells.ravel().tolist()
            for flag in (False, True)
        )
    assert held == [0, 0, 0, 0] + [-1] * 16 + [2, 2, -1]
    assert moving == [0, 1, 2, 3] + [-1] * 16 + [2, 1, -1]
    with pytest.warns(mm.DataWarning, match="interpolate=True"):
        mm.Scenario.from_trace(trace, road, 0, 23)
    with pytest.raises(ValueError, match="has sessions"):
        mm.Scenario.from_trace(trace.assign(end=seconds), road, interpolate=True)


def test_interpolating_takes_little_memory():
    rng, users, fixes = np.random.default_rng(0), 700, 50
    seconds = np.tile(np.linspace(0, 86_400, fixes), users)
    trace = pd.DataFrame(rng.uniform(0, 3000, (users * fixes, 2)), columns=["x", "y"])
    trace = trace.assign(
        user=np.arange(users).repeat(fixes), time=pd.to_datetime(seconds, unit="s")
    )
    network = mm.Network.from_towers(trace[:30])
    tracemalloc.start()
    day = mm.Scenario.from_trace(trace, network, 0, max_gap=9000, interpolate=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (day.cells[:-1] >= 0).all() and peak < 20 * day.cells.size
