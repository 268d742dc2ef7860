"""No reader guesses in silence. A `DataWarning` that a test does not expect is an error here."""

import io
import re
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
from test_read_columns import WALK, lines, rows, walk
from test_read_misreads import drivers

import mecmdp as mm
from mecmdp._io import files

START = pd.Timestamp("2021-05-20 08:00")
NAIVE = "p,{t:%F %T},{lat},{lon}"


def rides(users=3, fixes=20, seconds=60):
    """Users who drive north, side by side."""
    user, step = np.divmod(np.arange(users * fixes), fixes)
    time = START + pd.to_timedelta(step * seconds, unit="s")
    lat, lon = (59.3 + step / 1000).round(3), (18 + user / 10).round(1)
    return pd.DataFrame({"who": [f"u{n}" for n in user], "time": time, "lat": lat, "lon": lon})


def one_warning(call, *words):
    with pytest.warns(mm.DataWarning) as caught:
        result = call()
    (message,) = (str(warning.message) for warning in caught)
    assert [word for word in words if word not in message] == [], message
    return result


@pytest.fixture
def towers(tmp_path):
    def save_and_read(text, **keywords):
        (tmp_path / "towers.csv").write_text(text, encoding="utf-8")
        return mm.read_towers(tmp_path / "towers.csv", **keywords).to_numpy()

    return save_and_read


# What a header says is understood or reported.


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("time (minute)", 60),
        ("time [hour]", 3600),
        ("Time (hr)", 3600),
        ("time (millisecond)", 0.001),
        ("time (days)", 86_400),
        ("t [d]", 86_400),
        ("time (in minutes since start)", 60),
        ("timestamp (unix)", 1),
    ],
)
def test_a_known_unit_of_time_is_applied(name, seconds, read):
    trace = read(lines(f"id,{name},lat,lon", "p,0,52.3,4.9", "p,2,52.3,4.9"))
    assert trace["time"][1].timestamp() == pytest.approx(2 * seconds)


@pytest.mark.parametrize("unit", ["ticks", "m", "1/10 s", "fortnights", "s since 2020-01-01"])
def test_an_unknown_unit_of_time_is_quoted_and_the_keyword_settles_it(unit, read):
    text = lines(f"id,time ({unit}),lat,lon", "p,0,52.3,4.9", "p,2,52.3,4.9")
    one_warning(lambda: read(text), repr(unit), "time_format=")
    assert read(text, time_format="min")["time"][1].timestamp() == 120


@pytest.mark.parametrize(("unit", "metres"), [("kilometers", 1000), ("mi", 1609.344), ("mm", 1e-3)])
def test_a_known_unit_of_length_is_applied(unit, metres, towers):
    assert towers(lines(f"x ({unit}),y ({unit})", "2,3")) == pytest.approx(
        metres * np.array([[2, 3]])
    )


def test_radians_are_applied_and_other_units_of_position_are_quoted(towers):
    assert towers(lines("lat (rad),lon (rad)", f"{np.pi / 4},0.1"))[0, 0] == pytest.approx(45)
    for text, unit in (("x (px),y\n900,700\n", "metres"), ("lat,lon [gon]\n50,7\n", "degrees")):
        odd = re.search("px|gon", text)[0]
        one_warning(lambda text=text: towers(text), repr(odd), f"coordinates={unit!r}")
        assert len(towers(text, coordinates=unit)) == 1


@pytest.mark.parametrize("name", ["time (Europe/Berlin)", "Time [+02:00]", "time (GMT+2)"])
def test_a_known_zone_is_applied(name, read):
    assert rows(read(walk(f"id,{name},lat,lon", "p,2019-07-08 14:{t:%M:%S},{lat},{lon}"))) == WALK


@pytest.mark.parametrize(
    ("header", "row", "quoted"),
    [
        ("id,Time (EST),lat,lon", NAIVE, "'EST'"),
        ("id,time (local),lat,lon", NAIVE, "'local'"),
        ("id,time (Oslo),lat,lon", NAIVE, "'Oslo'"),
        ("id,time,lat,lon,timezone", NAIVE + ",EST", "'timezone'"),
        ("id,time,lat,lon,zone", NAIVE + ",PST", "'zone'"),
        ("id,time,lat,lon,region", NAIVE + ",America/Lima", "'region'"),
        ("id,time,lat,lon,utc_offset", NAIVE + ",-300", "'utc_offset'"),
    ],
)
def test_any_other_hint_of_a_zone_is_reported_unless_it_is_moot(header, row, quoted, read):
    one_warning(lambda: read(walk(header, row)), quoted, "tz=")
    assert rows(read(walk(header, row), tz="-05:00"))[0][1] == 5 * 3600
    for zoned in ("{epoch}", "{t:%FT%TZ}"):
        if "Oslo" not in header or "Z" in zoned:
            assert rows(read(walk(header, row.replace("{t:%F %T}", zoned)))) == WALK


def test_the_order_of_day_and_month_in_a_name(read):
    text = walk("id,time (dd/mm/yyyy hh:mm:ss),lat,lon", "p,{t:%d/%m/%Y %T},{lat},{lon}")
    assert rows(read(text)) == WALK


@pytest.mark.parametrize(
    ("lat", "lon", "signs"),
    [
        ("s_lat", "s_lon", (1, 1)),
        ("lat_w", "lon_w", (1, 1)),
        ("lat_s", "lon_s", (1, 1)),
        ("lat_n", "lon_w", (1, -1)),
        ("lat (S)", "lon deg W", (-1, -1)),
        ("lat (N/S)", "lon (E/W)", (1, 1)),
    ],
)
def test_a_letter_is_a_hemisphere_only_if_it_can_be_nothing_else(lat, lon, signs, towers):
    found = towers(lines(f"{lat},{lon}", "33.9,70.6"), columns={"lat": lat, "lon": lon})
    assert found.tolist() == [[33.9 * signs[0], 70.6 * signs[1]]]


def test_a_lone_letter_is_reported_and_the_advice_works(towers):
    found = one_warning(lambda: towers("lat,lon_w\n33.9,70.6\n"), "'w'", "'lon (°W)'")
    assert found[0, 1] == 70.6 == towers("lat,lon_w\n33.9,70.6\n", coordinates="degrees")[0, 1]
    assert towers("lat,lon (°W)\n33.9,70.6\n")[0, 1] == -70.6


def test_a_lone_column_of_letters_is_announced(towers):
    text = lines("lat,size,lon", "33.9,S,70.6", "34,S,70.7")
    assert one_warning(lambda: towers(text), "'size'", "'north_south'")[0, 0] == 33.9
    assert towers(text, columns={"north_south": "size"})[0, 0] == -34
    assert towers(text, columns={"north_south": None})[0, 0] == 33.9


# A choice between plausible columns is announced.


def test_two_plausible_ids(read):
    table = rides().rename(columns={"who": "vehicle_id"})
    text = table.assign(device_id=np.arange(len(table)) // 10).to_csv(index=False)
    trace = one_warning(lambda: read(text), "'vehicle_id' was", "columns={'user': 'device_id'}")
    assert trace["user"].nunique() == 3
    assert read(text, columns={"user": "device_id"})["user"].nunique() == 6


def test_a_trip_a_route_or_a_row_key_is_no_alternative_to_a_vehicle():
    table, n = rides().rename(columns={"who": "vehicle_id"}), np.arange(60)
    trace = mm.read_trace(table.assign(trip_id=n // 5, route_id=n // 20, id=n * 7919 % 101))
    assert trace["user"].nunique() == 3


def test_a_row_key_among_sessions(read):
    table = rides(2, seconds=900).rename(columns={"time": "start"})
    table = table.assign(
        end=table["start"] + pd.Timedelta("10min"), id=[f"{n * 40503:x}" for n in range(40)]
    )
    one_warning(lambda: read(table.to_csv(index=False)), "two rows", "columns={'user': 'who'}")
    assert read(table.to_csv(index=False), columns={"user": "who"})["user"].nunique() == 2


@pytest.mark.parametrize(
    "fixes",
    [400, pytest.param(600, marks=pytest.mark.slow), pytest.param(1300, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize("saved", [False, True])
def test_the_user_does_not_depend_on_the_length(fixes, saved, read):
    table = rides(100, fixes).rename(columns={"who": "vehicle_id"}).sort_values("time")
    table.insert(0, "id", np.random.default_rng(0).permutation(10**6)[: len(table)])
    trace = read(table.to_csv(index=False)) if saved else mm.read_trace(table)
    assert trace["user"].nunique() == 100


def test_more_users_than_the_sample_has_rows(read):
    table = rides(55_000, 2).assign(lon=18).rename(columns={"who": "id"}).sort_values("time")
    assert read(table.assign(speed=3).to_csv(index=False))["user"].nunique() == 55_000


def test_the_id_is_chosen_on_the_rows_that_are_kept(read):
    table = rides(2, 36).rename(columns={"who": "vehicle_id"})
    table["name"] = [f"street {n // 4}" for n in range(72)]
    table.loc[3::6, ["lat", "lon", "name"]] = 0, 0, "unknown"
    trace = one_warning(lambda: read(table.to_csv(index=False)), "dropped 12")
    assert (trace["user"].nunique(), len(trace)) == (2, 60)


def phones(seconds=15, metres=1700):
    """Each phone goes back and forth between two neighbouring towers."""
    table = rides(3, 30, seconds)
    tower = table.index // 30 + table.index % 2
    return table.assign(lat=59.3 + tower * metres / 111_200, lon=18, node_id=700 + tower)


@pytest.mark.parametrize("metres", [1700, 6000])
def test_handovers_make_no_tower_a_user_and_no_warning(metres):
    trace = mm.read_trace(phones(metres=metres).rename(columns={"who": "imsi"}))
    assert trace["user"].unique().tolist() == ["u0", "u1", "u2"]


def test_a_tower_as_the_only_named_id_is_announced():
    one_warning(lambda: mm.read_trace(phones()), "no user ever moves", "columns={'user': 'who'}")


@pytest.mark.parametrize("name", ["time_end", "leaving_datetime", "bis"])
def test_an_unused_end(name, read):
    table = rides(seconds=3600).rename(columns={"who": "user"})
    text = table.assign(**{name: table["time"] + pd.Timedelta("50min")}).to_csv(index=False)
    one_warning(lambda: read(text), f"columns={{'end': {name!r}}}")
    sessions = read(text, columns={"end": name})
    assert ((sessions["end"] - sessions["time"]) == pd.Timedelta("50min")).all()
    assert "end" not in read(text, columns={"end": None})


def test_other_times_are_no_end():
    table = rides().rename(columns={"who": "user"})
    later = {"received": "2s", "at_home": "2h"}
    others = {name: table["time"] + pd.Timedelta(delay) for name, delay in later.items()}
    assert "end" not in mm.read_trace(table.assign(trip_end=table["time"].max(), **others))


def test_degrees_minutes_and_seconds_are_added_up(towers):
    header = "LAT_DEG,LAT_MIN,LAT_SEC,LAT_DIR,LON_DEG,LON_MIN,LON_SEC,LON_DIR"
    text = lines(header, "35,30,36,N,97,15,0,W", "35,45,0,N,97,6,18,W")
    np.testing.assert_allclose(towers(text), [[35.51, -97.25], [35.75, -97.105]])
    with pytest.warns(mm.DataWarning, match="may be a part of it. Leave '...' out of columns="):
        towers(text, columns={"lat": "LAT_DEG", "lon": "LON_DEG"})


def test_minutes_under_other_names_are_announced(towers):
    text = lines("lat,a,lon,b", "35,30,-97,15", "35,45,-97,6")
    one_warning(lambda: towers(text), "whole degrees", "lat_min")
    renamed = text.replace("lat,a,lon,b", "lat_deg,lat_min,lon_deg,lon_min")
    assert towers(renamed).tolist() == [[35.5, -97.25], [35.75, -97.1]]


def test_a_subscriber_is_an_alternative_to_a_node_that_passes_the_checks():
    table = rides().rename(columns={"who": "subscriber"}).assign(node_id=np.arange(60) // 5)
    one_warning(lambda: mm.read_trace(table), "columns={'user': 'subscriber'}")


def test_a_late_date_shows_the_order_for_all(read, monkeypatch):
    monkeypatch.setattr("mecmdp._io.text_tables._CHUNK_ROWS", 50)
    table = rides(1, 400, 3600).rename(columns={"who": "user"})
    table["time"] -= pd.Timedelta(days=18)
    trace = read(table.to_csv(index=False, date_format="%d/%m/%Y %H:%M"))
    assert trace["time"].dt.tz_localize(None).tolist() == table["time"].tolist()


# A result that cannot be a trace is reported.


def test_one_fix_for_each_user_and_users_who_never_move():
    table = rides().assign(key=np.arange(60))
    one_warning(lambda: mm.read_trace(table, columns={"user": "key"}), "60 of the 60", "columns=")
    one_warning(lambda: mm.read_trace(table.assign(lat=1), columns={"user": "who"}), "ever moves")


# Explicit beats guessed.


def test_a_geometry_wins_over_leftover_columns():
    geopandas = pytest.importorskip("geopandas")
    table = rides().rename(columns={"who": "user"})
    points = geopandas.points_from_xy(table["lon"], table["lat"], crs=4326)
    frame = geopandas.GeoDataFrame(table, geometry=points)
    projected = frame.rename(columns={"lon": "x", "lat": "y"}).to_crs(32634)
    np.testing.assert_allclose(mm.read_trace(projected)[["x", "y"]], projected.get_coordinates())
    named = mm.read_trace(projected, columns={"x": "x", "y": "y"})
    assert named["x"].tolist() == table["lon"].tolist()
    moved = frame.set_geometry(frame.translate(1, 0))
    np.testing.assert_allclose(mm.read_trace(moved)["lon"], table["lon"] + 1)
    assert mm.read_trace(frame.to_crs(3857))["lon"].tolist() == table["lon"].tolist()


# Warnings stay credible.


@pytest.mark.parametrize("speed", [80, 250])
@pytest.mark.parametrize("seconds", [10, 45, 60])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_fast_user_with_times_to_the_minute_is_one_user(speed, seconds, direction):
    t = np.arange(200) * seconds
    table = pd.DataFrame(
        {"user": "a", "time": t // 60 * 60, "x_m": direction * speed * t, "y_m": 0}
    )
    assert len(mm.read_trace(table)) == 200


@pytest.mark.parametrize("seed", range(8))
def test_bad_fixes_are_no_second_user(seed):
    table, rng = drivers(fixes=300, seed=seed), np.random.default_rng(seed)
    bad = rng.random(len(table)) < 0.06
    table.loc[bad, ["x_m", "y_m"]] += rng.normal(0, 30_000, (bad.sum(), 2))
    assert len(mm.read_trace(table)) == len(table)


# An error gives a way forward.


@pytest.mark.parametrize("columns", [None, {"point": "point"}])
def test_a_pair_needs_its_order_and_the_advice_works(columns, read):
    row = '"{lat}°, {lon}°",p,{epoch}'
    with pytest.raises(ValueError, match="Rename that column to 'point \\(lat/lon\\)'"):
        read(walk("point,id,time", row), columns=columns)
    assert rows(read(walk("point (lat/lon),id,time", row))) == WALK


@pytest.mark.parametrize(
    "spelt",
    [
        lambda x, y: struct.pack("<BIdd", 1, 1, x, y),
        lambda x, y: struct.pack(">BIddd", 0, 1001, x, y, 9).hex(),
        lambda x, y: struct.pack("<BIIdd", 1, 0x20000001, 4326, x, y).hex().upper(),
    ],
)
def test_well_known_binary(spelt):
    table = rides().rename(columns={"who": "user"})
    binary = table[["user", "time"]].assign(geom=list(map(spelt, table["lon"], table["lat"])))
    pd.testing.assert_frame_equal(mm.read_trace(binary), mm.read_trace(table))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["800;3.100;1", "1.000;3.250;1"], [[800, 3100], [1000, 3250]]),
        (["1.001;3.101;0,5", "1.002;3.252;12,5"], [[1001, 3101], [1002, 3252]]),
        (["1.001;3.101;0.5", "1.002;3.252;12.5"], [[1.001, 3.101], [1.002, 3.252]]),
        (["1.001;5.330.438;1", "1.002;5.330.500;1"], [[1001, 5330438], [1002, 5330500]]),
    ],
)
def test_thousands_marks_follow_the_files_decimal_mark(cells, expected, towers):
    assert towers(lines("x_m;y_m;height", *cells), merge_within=0).tolist() == expected


def test_a_point_that_may_mark_either_is_named(towers):
    one_warning(
        lambda: towers(lines("x_m;y_m", "1.201;3.101", "7.002;3.252")), "1.201", "thousands"
    )
    assert towers(lines("x_m,y_m", "1.201,3.101"))[0, 0] == 1.201


def test_whole_numbers_among_decimals_of_their_own_size_show_no_thousands(towers):
    assert towers(lines("x_m,y_m", "250,1", "300.250,2.500")).tolist() == [[250, 1], [300.25, 2.5]]


def test_persons_among_towers_are_counted_as_dropped(towers):
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y"
    text = lines(header, "0;car;700;5;;;", "0;;;;ann;9;800", "1;car;910;5;;;")
    one_warning(lambda: towers(text), "dropped 1 of 3")


@pytest.mark.parametrize("count", [30, 70_000])
def test_a_zip_with_too_many_files_is_refused_from_its_listing(count, read, monkeypatch):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for n in range(count):
            archive.writestr(f"{n}.csv", "")
    monkeypatch.setattr(files, "MAX_FILES", count - 1)
    monkeypatch.delattr(zipfile.ZipFile, "open" if count < 2**16 else "infolist")
    with pytest.raises(ValueError, match="exceeds the limit"):
        read(packed.getvalue(), "many.zip")
