"""Files that used to be misread, or refused with advice that their values rule out."""

import pandas as pd
import pytest

import mecmdp as mm

HEXAGON = mm.Network.hexagonal(center=(30, -97), rings=2)


def table(header, row, count=24):
    return "\n".join([header, *(row(i) for i in range(count))])


def test_seconds_since_midnight_next_to_a_date(read):
    text = table(
        "service_date,vehicle_id,seconds,lat,lon",
        lambda i: f"2023-02-15,1,{30000 + 5 * i},{45 + i / 3000:.4f},-122.6",
    )
    for more in (
        {},
        {"columns": {"time": "seconds"}},
        {"columns": {"time": "seconds", "date": "service_date"}},
    ):
        trace = read(text, time_format="s", tz="America/Los_Angeles", **more)
        assert (len(trace), trace["time"][0]) == (24, pd.Timestamp("2023-02-15T08:20-08:00"))
    with pytest.raises(ValueError, match="time_format='s'") as caught:
        read(text.replace("service_date", "date").replace("seconds", "time"))
    assert "%H%M%S" not in str(caught.value)


@pytest.mark.parametrize("first", [359.981, 359.995, 237.4, 179.99])
def test_longitudes_from_0_to_360(read, first):
    trace = read(
        table(
            "id,time,lat,lon",
            lambda i: f"a,2021-06-03 08:{i:02}:00,51.4,{(first + 0.003 * i) % 360:.3f}",
        )
    )
    expected = [(first + 0.003 * i + 180) % 360 - 180 for i in range(24)]
    assert trace["lon"].tolist() == pytest.approx(expected)


def test_one_stray_longitude_is_still_dropped(read):
    with pytest.warns(mm.DataWarning, match="1 with a longitude beyond 180"):
        trace = read(
            table(
                "id,time,lat,lon",
                lambda i: f"a,2021-06-03 08:{i:02}:00,48,{11 + i / 500 + 300 * (i == 9)}",
            )
        )
    assert len(trace) == 23


def test_towers_that_merge_in_a_tiny_network_give_a_warning():
    grid = pd.DataFrame(
        [(x, y) for x in range(0, 8, 2) for y in range(0, 8, 2)], columns=["x", "y"]
    )
    with pytest.warns(mm.DataWarning, match="merge_within=0"):
        mm.read_towers(grid, coordinates="metres")
    assert len(mm.read_towers(grid, coordinates="metres", merge_within=0)) == 16


def test_an_error_about_pairs_names_its_file(tmp_path):
    (path := tmp_path / "masts.csv").write_text("site;geo\nA;48.85, 2.28\nB;48.86, 2.29\n")
    with pytest.raises(ValueError, match=r"masts\.csv: 'geo' holds pairs"):
        mm.read_towers(path, columns={"point": "geo"})


def test_too_many_columns_are_refused(read):
    with pytest.raises(ValueError, match="more columns than the limit of 2,000"):
        read(table(",".join(f"c{i}" for i in range(20_000)), lambda i: ",".join("1" * 20_000), 2))


@pytest.mark.parametrize(
    ("suffix", "more", "zone"), [("-06:00", {}, "-06:00"), ("", {"tz": "Asia/Tokyo"}, "Asia/Tokyo")]
)
def test_a_start_without_a_zone_in_a_trace_of_local_times(read, suffix, more, zone):
    trace = read(
        table("id,time,lat,lon", lambda i: f"a,2016-11-25T18:{i:02}:00{suffix},30,{i / 999 - 97}"),
        **more,
    )
    with pytest.warns(mm.DataWarning, match=f"taken as UTC.*tz='{zone}'"):
        day = mm.Scenario.from_trace(trace, HEXAGON, "2016-11-25")
    assert day.times[0] == pd.Timestamp("2016-11-25T00:00Z")
    for start, keywords in (
        ("2016-11-25", {"tz": "UTC"}),
        ("2016-11-25T00:00-06:00", {}),
        (None, {}),
    ):
        mm.Scenario.from_trace(trace, HEXAGON, start, **keywords)
