"""Times that lack their day or their unit, and tables that lack a header."""

import pandas as pd
import pytest

import mecmdp as mm


def table(header, row, minutes=range(4), **fixed):
    rows = [
        row.format(user=user, m=m, s=60 * m, lon=4 + m / 500 + user / 50, **fixed)
        for user in (1, 2)
        for m in minutes
    ]
    return "\n".join([header, *rows]).lstrip() + "\n"


def folder(tmp_path, names, header, row):
    for number, name in enumerate(names):
        (path := tmp_path / f"{name}.csv").parent.mkdir(exist_ok=True)
        path.write_text(table(header, row, n=number), encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize(
    ("names", "time"),
    [
        (["2019-07-04", "2019-07-05"], "1{n}:0{m}:00"),
        (["first", "second"], "1{n}:0{m}:00"),
        (["20190704/cabs", "20190705/cabs"], "{n}{s:03}"),
        (["day1", "day2"], "{n}{s:03}"),
    ],
)
def test_files_of_several_days_without_dates(names, time, tmp_path):
    source = folder(tmp_path, names, "cab,time,lat,lon", "{user}," + time + ",52,{lon}")
    with pytest.warns(mm.DataWarning, match="all 2 files were put on one day.*'date'") as caught:
        mm.read_trace(source)
    assert len(caught) == 1 and len(mm.read_trace(source, columns={"date": None})) == 16


@pytest.mark.parametrize(
    ("names", "row"),
    [
        (["north", "south"], "{n}{user},10:0{m}:00,52,{lon}"),
        (["2019-07-04", "2019-07-05"], "{user},2019-07-1{n} 10:0{m}:00,52,{lon}"),
    ],
)
def test_files_of_other_users_or_with_dates_give_no_warning(names, row, tmp_path):
    assert len(mm.read_trace(folder(tmp_path, names, "cab,time,lat,lon", row))) == 16


@pytest.mark.parametrize("name", ["day", "Day Number", "weekday"])
def test_an_unused_column_of_days_is_named_and_no_id_is_blamed(name, read):
    row = "{user},{day},{s},5{day},{lon}"
    text = table(f"cab,{name},time,lat,lon", row, range(9), day=1) + table("", row, range(9), day=2)
    with pytest.warns(mm.DataWarning, match=f"'{name}' was not used") as caught:
        read(text)
    assert len(caught) == 1


def test_days_that_the_times_count_too_give_no_warning(read):
    row = "{user},{day},{day}{s:05},52,{lon}"
    text = table("cab,day,time,lat,lon", row, day=3) + table("", row, day=5)
    assert len(read(text)) == 16


def test_times_that_count_slots():
    slot = list(range(100))
    trace = mm.read_trace(pd.DataFrame({"user": 1, "t": slot, "x": [9 * t for t in slot], "y": 0}))
    assert any("taken as seconds" in note for note in trace.attrs["report"]["notes"])
    network = mm.Network([(0, 0), (900, 0)], [[0, 1], [1, 0]])
    with pytest.warns(mm.DataWarning, match="only 2 slot.* 100 fixes.*slot_seconds=1"):
        mm.Scenario.from_trace(trace, network)
    assert mm.Scenario.from_trace(trace, network, slot_seconds=1).active.sum() == 99


@pytest.mark.parametrize("columns", [None, {"lat": 3, "lon": 2}, {"lat": 3, "lon": 2, "time": 0}])
@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_table_without_a_header_gets_one_error_that_asks_for_all_four(columns, separator, read):
    text = table("", "1500000{s:03},B2,{lon},52.1,{user}").replace(",", separator)
    with pytest.raises(ValueError, match=r"has no header.*'user'.*'time'.*'lat'.*'lon'"):
        read(text, columns=columns)
    assert len(read(text, columns={"time": 0, "lon": 2, "lat": 3, "user": 4})) == 8
