"""Which column plays which part: the right table or an error, and never another table."""

import numpy as np
import pandas as pd
import pytest

import mecmdp as mm

NOON = "2019-07-08T12:00Z"


def rows(trace):
    """As lists, with each time in seconds after noon."""
    seconds = {
        column: (trace[column] - pd.Timestamp(NOON)).dt.total_seconds()
        for column in ("time", "end")
        if column in trace
    }
    return trace.assign(**seconds).to_numpy().tolist()


def lines(*texts):
    return "\n".join(texts) + "\n"


WALK = [["p", 0, 52.3, 4.9], ["p", 30, 52.301, 4.902], ["p", 60, 52.302, 4.904]]


def walk(header, row):
    """The fixes of WALK, spelt by a template."""
    cells = [
        {"i": i, "t": pd.Timestamp(NOON) + pd.Timedelta(seconds=s), "lat": lat, "lon": lon}
        for i, (_, s, lat, lon) in enumerate(WALK)
    ]
    return lines(header, *(row.format(epoch=int(c["t"].timestamp()), **c) for c in cells))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,CarNum,Time,Lng,Lat", "{i},p,{t:%F %T},{lon},{lat}"),
        ("user_id;tracked_at;latitude;longitude", "p;{t:%FT%TZ};{lat};{lon}"),
        ("id,date,hour of day,lat,lon", "p,{t:%F},{t:%T},{lat},{lon}"),
        ("id,Datum,time,lat,lon", "p,{t:%F},{t:%T},{lat},{lon}"),
        ("id,date,time,lat,lon", "p,{t:%Y%m%d},{t:%I:%M:%S %p},{lat},{lon}"),
        ("id,date,time,lat,lon", "p,{t:%F} 00:00:00,{t:%T},{lat},{lon}"),
        ("id,date,timestamp,lat,lon", "p,8,{epoch},{lat},{lon}"),
        ("id,datetime,epoch,lat,lon", "p,2019-07-08 14:{t:%M:%S},{epoch},{lat},{lon}"),
        ("id,timestamp,start_time,end_time,lat,lon", "p,{epoch},1562580000,1562590000,{lat},{lon}"),
        ("trip_id,taxi_id,time,lat,lon", "77,p,{epoch},{lat},{lon}"),
        ("id,time,x,y,lat,lon", "p,{epoch},{i},5,{lat},{lon}"),
        ("id,time,x (deg),y (deg)", "p,{epoch},{lon},{lat}"),
        ("id,time,shape", "p,{epoch},POINT ({lon} {lat})"),
        ("id,time,geom", "p,{epoch},SRID=4326;POINT Z({lon} {lat} 3)"),
        ("id,time,place (lng/lat)", "p,{epoch},{lon}/{lat}"),
        ("id,time,lat,heading,lon", "p,{epoch},{lat},S,{lon}"),
        ("id,time (UTC+2),lat,lon", "p,2019-07-08 14:{t:%M:%S},{lat},{lon}"),
    ],
)
def test_columns_are_chosen_by_name_and_content(header, row, read):
    trace = read(walk(header, row))
    assert rows(trace) == WALK
    assert set(trace.attrs["report"]["columns"].values()) <= set(
        header.replace(";", ",").split(",")
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("ID,DATE,TIME,LATITUDE,N/S,LONGITUDE,E/W", "p,{t:%Y/%m/%d},{t:%T},{lat},S,{lon},W"),
        ("id,time,lat,lon,lon_ref,lat_ref", "p,{epoch},{lat},{lon},west,south"),
        ("id,time,lat,lon", "p,{epoch},{lat}° S,W{lon}"),
        ("id,time,lat (°S),longitude_west", "p,{epoch},{lat},{lon}"),
    ],
)
def test_hemispheres(header, row, read):
    assert rows(read(walk(header, row))) == [[who, t, -lat, -lon] for who, t, lat, lon in WALK]


@pytest.mark.parametrize("name", ["time_utc", "Time (GMT)", "UTCTime", "timestamputc"])
def test_a_zone_in_the_name_outranks_tz(name, read):
    assert (
        rows(read(walk(f"id,{name},lat,lon", "p,{t:%F %T},{lat},{lon}"), tz="Asia/Tokyo")) == WALK
    )


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("timestamp_ms", 0.25), ("timeMs", 0.25), ("time [min]", 15_000), ("t", 250)],
)
def test_a_unit_in_the_name(name, seconds, read):
    trace = read(lines(f"id,{name},lat,lon", "p,0,52.3,4.9", "p,250,52.3,4.9"))
    assert trace["time"][1].timestamp() == seconds


@pytest.mark.parametrize(
    ("header", "row", "cause", "keywords"),
    [
        ("id,time,lat,lon", "{i},{epoch},{lat},{lon}", "'user': 'id'.*'user': None", None),
        ("id,Auto,time,lat,lon", "{i},p,{epoch},{lat},{lon}", "'id'.*'Auto'", {"user": "Auto"}),
        (
            "id,gps_time,recorded_at,lat,lon",
            "p,{epoch},15625872{i}7,{lat},{lon}",
            "'gps_time' and 'recorded_at'.*columns=",
            {"time": "gps_time"},
        ),
        (
            "id,date,Uhr,lat,lon",
            "p,{t:%F},{epoch},{lat},{lon}",
            "'date' and 'Uhr'",
            {"time": "Uhr"},
        ),
        ("id,date,lat,lon", "p,{t:%F},{lat},{lon}", "do not advance", None),
        ("id,date,time,lat,lon", "p,8,{t:%T},{lat},{lon}", "not a whole date", None),
        ("id,time,end,lat,lon", "p,{epoch},1562590000,{lat},{lon}", "'end': None", {"end": None}),
        ("id,time,lat,lon", "p,1.56259E+12,{lat},{lon}", "lost their digits", None),
    ],
)
def test_two_readings_are_an_error_that_names_both(header, row, cause, keywords, read):
    with pytest.raises(ValueError, match=cause):
        read(walk(header, row))
    if keywords:
        assert rows(read(walk(header, row), columns=keywords)) == WALK


def test_a_category_whose_members_jump_is_no_id(read):
    fixes = [f"bus,b{i % 2},{1562587200 + 20 * i},{52 + i % 2 / 5},4.9" for i in range(8)]
    assert read(lines("vehicle,id,time,lat,lon", *fixes))["user"].unique().tolist() == ["b0", "b1"]
    with pytest.raises(ValueError, match=r"jump across town.*'Linie'"):
        read(lines("vehicle,Linie,time,lat,lon", *fixes))
    with pytest.warns(mm.DataWarning, match="shuttle between distant places"):
        read(lines("time,lat,lon", *(fix.split(",", 2)[2] for fix in fixes)))


def test_times_of_day(read):
    spelt = lines("cab,time,lat,lon", "p,95930,52.3,4.9", "p,100030,52.3,4.91")
    with pytest.raises(ValueError, match="time_format='%H%M%S'"):
        read(spelt)
    written = spelt.replace("95930", "9:59:30").replace("100030", "10:00:30")
    for trace in (
        read(spelt, time_format="%H%M%S", tz="Asia/Tokyo"),
        read(written, tz="Asia/Tokyo"),
    ):
        assert trace["time"].tolist() == [
            pd.Timestamp(f"2000-01-01T{t}:30Z") for t in ("00:59", "01:00")
        ]
        assert any("2000-01-01" in note for note in trace.attrs["report"]["notes"])
    dated = walk("id,date,time,lat,lon", "p,{t:%F},{t:%H%M%S},{lat},{lon}")
    assert rows(read(dated, time_format="%H%M%S")) == WALK


def test_an_error_names_the_columns_and_only_the_real_cause(read):
    with pytest.raises(ValueError, match="time='when'") as error:
        read(lines("id,when,lat,lon", "p,2019-0-8 1:2:3,52.3,4.9"), columns={"time": "when"})
    assert "degrees" not in str(error.value)


def test_a_broken_first_row_without_a_header_is_counted(tmp_path):
    (tmp_path / "masts").write_text(
        lines("Masts", ",4.8", "52.3,4.9", "52.4,5.0"), encoding="utf-8"
    )
    with pytest.warns(mm.DataWarning, match="dropped 1 of 3"):
        assert len(mm.read_towers(tmp_path / "masts", columns={"lat": 0, "lon": 1})) == 2


NAMES = {
    "user": ["id", "user", "Taxi ID", "VehicleNum", "device_id", "track_id", "Fahrzeug"],
    "time": ["time", "timestamp", "DateTime", "gps_time", "date", "tracked_at", "Zeit"],
    "lat": ["lat", "Latitude", "gps_lat", "LAT (deg)"],
    "lon": ["lon", "Longitude", "lng", "long"],
}


def decoys(rng, truth):
    """Columns with tempting names, by name."""
    n, time = len(truth), truth["time"]
    first = time.groupby(truth["user"]).transform("min")
    return {
        "id": np.arange(n),
        "uid": rng.permutation(n) + 1000,
        "vehicle": "car",
        "name": rng.choice(["Dam", "Spui", "Rokin"], n),
        "driver": rng.choice(["day", "night"], n),
        "date": time.dt.day if rng.random() < 0.5 else time.dt.strftime("%F"),
        "start_time": first.dt.strftime("%F %T"),
        "ts": 1_700_000_000,
        "t": rng.normal(20, 3, n).round(1),
        "x": rng.normal(0, 300, n),
        "y": rng.normal(0, 300, n),
        "long": rng.choice(["yes", "no"], n),
        "home_lat": 52.1,
        "speed": rng.integers(60, size=n),
    }


@pytest.mark.parametrize(
    ("seeds", "least"), [(30, 15), pytest.param(300, 200, marks=pytest.mark.slow)]
)
def test_shuffled_renamed_and_decoy_columns(seeds, least, read):
    right = 0
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        users, fixes = int(rng.integers(2, 5)), int(rng.integers(5, 12))
        user = np.repeat(np.arange(users), fixes)
        seconds = 1562587200 + 60 * np.tile(np.arange(fixes), users) + 7 * user
        truth = pd.DataFrame(
            {
                "user": [f"u{n}" for n in user],
                "time": pd.to_datetime(seconds, unit="s", utc=True).as_unit("ns"),
                "lat": (52.2 + 0.1 * user + rng.normal(0, 0.001, len(user))).round(5),
                "lon": (4.9 + rng.normal(0, 0.001, len(user))).round(5),
            }
        )
        spelt = [seconds, 1000 * seconds, truth["time"].dt.strftime("%F %T")][seed % 3]
        table = truth.assign(time=spelt).rename(
            columns={r: rng.choice(n) for r, n in NAMES.items()}
        )
        extra = {
            k: v for k, v in decoys(rng, truth).items() if k not in table and rng.random() < 0.25
        }
        table = table.assign(**extra).sample(frac=1, random_state=seed)
        table = table[rng.permutation(table.columns)]
        try:
            found = read(table.to_csv(index=False)) if seed % 4 else mm.read_trace(table)
        except (ValueError, mm.DataWarning) as error:
            assert "columns=" in str(error), seed
            continue
        pd.testing.assert_frame_equal(found, truth, obj=f"seed {seed}: {list(table)}")
        right += 1
    assert right > least  # the rest have a name that we do not know
