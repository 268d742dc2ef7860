"""Files that invite a misreading, and the check that each user is only one."""

import numpy as np
import pandas as pd
import pytest
from test_read_columns import lines

import mecmdp as mm

BY_POSITION = {"time": 0, "x": 1, "y": 2}


def gpx(*tracks, zone="Z"):
    """Each track is its name, its latitude, and the minutes of its points."""
    point = '<trkpt lat="{}" lon="4.9"><time>2019-07-08T12:{:02}:00{}</time></trkpt>'
    parts = [
        f"<trk><name>{name}</name><trkseg>"
        + "".join(point.format(lat + m / 1000, m, zone) for m in minutes)
        + "</trkseg></trk>"
        for name, lat, minutes in tracks
    ]
    return f"<gpx>{''.join(parts)}</gpx>"


def drivers(users=4, fixes=60, seed=0):
    """Users who are 5 km apart, and drive at about 10 m/s."""
    rng = np.random.default_rng(seed)
    xy = rng.normal(0, 400, (fixes, users, 2)).cumsum(axis=0) + 5000 * np.arange(users)[:, None]
    time, user = np.divmod(np.arange(fixes * users), users)
    x, y = xy.reshape(-1, 2).T
    return pd.DataFrame({"user": user, "time": 60 * time, "x_m": x, "y_m": y})


def test_a_person_and_a_vehicle_with_one_id_are_two_users(read):
    step = (
        '<timestep time="{0}"><vehicle id="7" x="{1}" y="90"/><person id="7" x="40" y="{1}"/>'
        '<person id="8" x="{1}" y="{1}"/></timestep>'
    )
    trace = read(f"<fcd-export>{step.format(0, 900)}{step.format(9, 910)}</fcd-export>", "a.xml")
    assert trace.groupby("user")["x"].first().to_dict() == {"7": 900, "7 (person)": 40, "8": 900}


def test_sumos_table_of_vehicles_and_persons(read):
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y"
    trace = read(lines(header, "0;car;700;5;;;", "0;;;;ann;9;800", "1;car;710;5;;;", "2;;;;;;"))
    assert trace[["user", "x"]].to_numpy().tolist() == [["ann", 9], ["car", 700], ["car", 710]]
    assert not trace.attrs["report"]["dropped"]


@pytest.mark.parametrize(
    ("tracks", "users"),
    [
        ([("red", 52.3, range(4)), ("blue", 52.4, range(4))], ["blue", "red"]),
        ([("", 52.3, range(4)), ("", 52.4, range(2, 6))], ["track 1", "track 2"]),
        ([("out", 52.3, range(4)), ("back", 52.3, range(4, 8))], ["ride"]),
    ],
)
def test_tracks_are_several_users_only_if_they_overlap(read, tracks, users):
    trace = read(gpx(*tracks), "ride.gpx")
    assert trace["user"].unique().tolist() == users and len(trace) == 8


def test_gpx_is_in_utc_whatever_tz_says_and_the_report_tells(read):
    trace = read(gpx(("", 52.3, range(3)), zone=""), "ride.gpx", tz="Europe/Berlin")
    assert trace["time"][0] == pd.Timestamp("2019-07-08T12:00Z")
    assert "times without a zone were taken as UTC" in trace.attrs["report"]["notes"]


@pytest.mark.parametrize("whole", [int, np.int64])
def test_a_first_row_is_no_header(read, whole):
    columns = {role: whole(position) for role, position in BY_POSITION.items()}
    trace = read(lines("0 300 70", "30 500 80", "60 700 90"), columns=columns)
    assert trace["x"].tolist() == [300, 500, 700]


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (",", ["870", '"1,300"', '"2,045"']),
        (",", ["870.0", '"1,300.0"', '"2,045.0"']),
        (";", ["870,0", "1.300,0", "2.045,0"]),
        (";", ["870", "1 300", "2'045"]),
    ],
)
def test_thousands(read, separator, cells):
    table = [
        ("user", "time", "x_m", "y_m"),
        *(("a", f"{i}00", x, "5") for i, x in enumerate(cells)),
    ]
    assert read(lines(*map(separator.join, table)))["x"].tolist() == [870, 1300, 2045]


def test_a_comma_that_may_mark_either_is_named(read):
    with pytest.warns(mm.DataWarning, match="'x_m' a comma was taken as a decimal mark"):
        read(lines("user,time,x_m,y_m", 'a,0,"1,301",5', 'a,60,"1,452",5'))


def test_a_first_line_of_another_width(read):
    body = [f"{30 * t} {u} {900 * u + 9 * t} 50" for t in range(3) for u in range(2)]
    with pytest.warns(mm.DataWarning, match="line 1, which is not as wide"):
        trace = read(
            lines("0 60 0 999 0 999", *body), columns={"time": 0, "user": 1, "x": 2, "y": 3}
        )
    assert trace["user"].tolist() == ["0"] * 3 + ["1"] * 3


def test_a_file_of_another_width(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text(lines("0 300 70", "30 500 80"), encoding="utf-8")
    (tmp_path / "index.txt").write_text(lines(*["1 2 3 4 5 6"] * 9), encoding="utf-8")
    with pytest.warns(mm.DataWarning, match="index.txt is not as wide"):
        trace = mm.read_trace(tmp_path, columns=BY_POSITION | {"user": None})
    assert trace["user"].unique().tolist() == ["a", "b"]


def test_a_unit_glued_to_a_name(read):
    columns = {"x": "frontXft", "y": "frontYft"}
    trace = read(lines("id,time,frontXft,frontYft", "a,0,0,0", "a,9,100,0"), columns=columns)
    assert trace["x"].tolist() == pytest.approx([0, 30.48])


@pytest.mark.parametrize("crs", [2263, 3857, 32618, 4326])
def test_a_geodataframe_is_in_true_metres_or_refused(crs):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy([-73.99, -73.98], [40.75, 40.75], crs=4326)
    frame = geopandas.GeoDataFrame({"user": "a", "time": [0, 60]}, geometry=points).to_crs(crs)
    if crs in (2263, 3857):
        with pytest.raises(ValueError, match=r"to_crs\(4326\)"):
            mm.read_trace(frame)
    elif crs == 4326:
        assert mm.read_trace(frame)["lon"].tolist() == [-73.99, -73.98]
    else:
        step = np.hypot(*mm.read_trace(frame)[["x", "y"]].diff().iloc[1])
        assert step == pytest.approx(844, abs=1)
        near_zero = frame.set_geometry(frame.translate(-frame.geometry.x[0], -frame.geometry.y[0]))
        assert "x" in mm.read_trace(near_zero.set_geometry(near_zero.scale(0.1, origin=(0, 0))))


def test_towers_far_from_the_rest():
    towers = pd.DataFrame({"lat": [*np.linspace(52.3, 52.4, 30), 28.1], "lon": 4.9})
    with pytest.warns(mm.DataWarning, match=r"1 tower\(s\) lie up to 2,6\d\d km from the rest"):
        mm.read_towers(towers)
    assert len(mm.read_towers(towers[:-1])) == 30


def test_blocks_of_time_read_as_one_user(read):
    blocks = [[f"[{t}]", *(f"{u} {2000 * u + 5 * t} 40" for u in range(4))] for t in (0, 60, 120)]
    with pytest.warns(mm.DataWarning) as caught:
        read(lines(*(line for block in blocks for line in block)), columns=BY_POSITION)
    assert any("several distant places at once" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("lag", "symptom"), [(0, "at once"), (3, "shuttle between")])
def test_users_who_share_an_id(seed, lag, symptom):
    table, columns = drivers(seed=seed), {"user": "user", "time": "time"}
    assert mm.read_trace(table, columns=columns)["user"].nunique() == 4
    merged = table.assign(time=table["time"] + lag * table["user"], user=table["user"] % 2)
    with pytest.warns(mm.DataWarning, match=rf"{symptom}.*'[01]' is at \[.*share an id"):
        mm.read_trace(merged, columns=columns)


def test_stray_fixes_are_no_second_user():
    table = drivers(fixes=300)
    table.loc[::37, "x_m"] += 30_000
    assert len(mm.read_trace(table)) == len(table)


def test_the_real_taxis_are_single(real):
    trace = real.taxi_trace()
    notes = mm.read_trace(trace).attrs["report"]["notes"]
    assert not [note for note in notes if "users often" in note]
