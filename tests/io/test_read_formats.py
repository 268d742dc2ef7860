"""Metres, sessions, polylines and XML; the evidence for a format; and the limit on size."""

import gzip
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from test_read_columns import NOON, lines, rows

import mecmdp as mm

FCD = """<?xml version="1.0" encoding="UTF-8"?>
{comment}<fcd-export>
 <timestep time="5.00"><vehicle id="bus 1" x="8.25" y="50.5" lane="a"/></timestep>
 <timestep time="6.00"/>
 <timestep time="00:01:05"><vehicle id="bus 1" x="8.5" y="50.75"/></timestep>
</fcd-export>
"""
OPTIONS = '<!-- generated <configuration><fcd-output value="out.xml"/>{}</configuration> -->\n'
FCD_CSV = lines(
    "timestep_time;vehicle_id;vehicle_speed;vehicle_x;vehicle_y",
    "5.00;bus 1;3;8.25;50.5",
    "6.00;;;;",
    "65.00;bus 1;3;8.5;50.75",
)
IN_METRES = {"user": ["bus 1"] * 2, "time": [5, 65], "x": [8.25, 8.5], "y": [50.5, 50.75]}
IN_DEGREES = {"user": ["bus 1"] * 2, "time": [5, 65], "lat": [50.5, 50.75], "lon": [8.25, 8.5]}
GPX = """<gpx xmlns="http://www.topografix.com/GPX/1/1"><metadata><time>2001-01-01T00:00:00Z</time>
</metadata><wpt lat="1" lon="2"/><trk><trkseg>
<trkpt lat="52.3" lon="4.9"><ele>2</ele><time>2019-07-08T14:00:00+02:00</time></trkpt>
<trkpt lon="4.91" lat="52.31"><time> 2019-07-08T12:00:40 </time></trkpt></trkseg></trk></gpx>"""
SESSIONS = lines(
    "month,date,start time,end time,location(latitude/longitude),user id",
    "201907,8,2019-07-08 12:00:00,2019-07-08 12:20:00,52.3/4.9,k",
    "201907,8,2019-07-08 12:05:00,2019-07-08 12:07:30,52.4/4.9,k",
    "201907,8,2019-07-08 12:50:00,2019-07-08 12:52:00,52.4/4.9,k",
)


def columns(trace):
    return trace.assign(time=trace["time"].map(pd.Timestamp.timestamp)).to_dict("list")


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.encode())])
def test_sumo_says_its_unit_or_must_be_told(pack, read):
    geo = OPTIONS.format('<fcd-output.geo value="true"/>')
    assert columns(read(pack(FCD.format(comment=OPTIONS.format(""))))) == IN_METRES
    assert columns(read(pack(FCD.format(comment=geo)))) == IN_DEGREES
    for silent in (pack(FCD.format(comment="")), pack(FCD_CSV)):
        with pytest.raises(ValueError, match="coordinates='metres' or coordinates='degrees'"):
            read(silent)
        assert columns(read(silent, coordinates="degrees", tz="Asia/Tokyo")) == IN_DEGREES
        assert columns(mm.read_trace(read(silent, coordinates="metres"))) == IN_METRES


def test_tables_in_metres(read):
    expected = {"user": ["7_7_0"] * 2, "time": [30000, 30001], "x": [900, 912.5], "y": [-40, -40]}
    cologne = lines("30000 7_7_0 900 -40 0.0", "30001 7_7_0 912.5 -40 12.5")
    assert columns(read(cologne, columns={"time": 0, "user": 1, "x": 2, "y": 3})) == expected
    assert columns(read("time id x y speed\n" + cologne)) == expected
    in_km = lines("id,t,x_km,y_km", "7_7_0,30000,0.9,-0.04", "7_7_0,30001,0.9125,-0.04")
    assert columns(read(in_km)) == expected
    points = lines("id,t,wkt", "7_7_0,30000,POINT(900 -40)", "7_7_0,30001,POINT(912.5 -40)")
    assert columns(read(points)) == expected


def test_metres_and_degrees_do_not_mix(read, tmp_path):
    flat = read(lines("id,time,x,y", "a,0,0,0", "a,60,990,0", "a,120,2000,0"), "a.csv")
    (tmp_path / ".masts").write_text(
        lines("// id,x,y", "// of the town", "0,1000,0", "1,0,0"), encoding="utf-8"
    )
    network = mm.Network.from_towers(mm.read_towers(tmp_path / ".masts", columns={"x": 1, "y": 2}))
    assert mm.Scenario.from_trace(flat, network, slots=3).cells.ravel().tolist() == [0, 1, -1]
    on_earth = read(lines("id,time,lat,lon", "b,0,1,2", "b,60,1,2"), "b.csv")
    for trace, stations in ((flat, mm.Network.hexagonal()), (on_earth, network)):
        with pytest.raises(ValueError, match=r"is in (metres|degrees).*but the network is in"):
            mm.Scenario.from_trace(trace, stations)
    with pytest.raises(ValueError, match="mixes degrees with metres"):
        mm.read_trace(tmp_path)


@pytest.mark.parametrize("max_gap", [1, 10_000])
def test_sessions_last_until_their_end_and_the_latest_counts(max_gap, read):
    trace = read(SESSIONS)
    assert rows(trace)[1] == ["k", 300, 450, 52.4, 4.9]
    network = mm.Network.from_towers(mm.read_towers(trace))
    cells = mm.Scenario.from_trace(trace[::-1], network, NOON, 53, max_gap=max_gap).cells
    assert cells.ravel().tolist() == [0] * 5 + [1] * 3 + [0] * 12 + [-1] * 30 + [1] * 2 + [-1]


def test_sessions_by_the_clock_and_backwards(read):
    night = lines("user,date,start,end,lat,lon", "k,2019-07-08,23:59,00:01,52.3,4.9")
    assert rows(read(night)) == [["k", 43_140, 43_260, 52.3, 4.9]]
    with pytest.warns(mm.DataWarning, match="an end before its start"):
        assert len(read(SESSIONS.replace("12:52", "12:49"))) == 2


def test_polylines(read):
    trips = lines(
        '"TRIP_ID","TAXI_ID","TIMESTAMP","POLYLINE"',
        '"a","04","1562587200","[[4.9,52.3],[4.91,52.31]]"',
        '"b","05","1562587300","[]"',
        '"c","04","1562587400","[[4.92,52.32]]"',
    )
    expected = [["04", 0, 52.3, 4.9], ["04", 15, 52.31, 4.91], ["04", 200, 52.32, 4.92]]
    with pytest.warns(mm.DataWarning, match=r"dropped 1 of 4 rows.*line 3: '\[\]'"):
        assert rows(read(trips)) == expected
    other = re.sub(r'"b".*\n', "", trips).replace("TAXI_ID", "bus")
    with pytest.raises(ValueError, match="format='porto'"):
        read(other)
    assert rows(read(other, format="porto")) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_gpx(encoding, read):
    trace = read(GPX.encode(encoding), "ride.gpx", tz="Asia/Tokyo")
    assert rows(trace) == [["ride", 0, 52.3, 4.9], ["ride", 40, 52.31, 4.91]]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("GBK", "公交"), ("Shift_JIS", "バス"), ("EUC-KR", "버스"), ("ISO-8859-1", "vélo")],
)
def test_xml_in_the_code_page_that_it_declares(encoding, name, read):
    text = FCD.format(comment=OPTIONS.format("")).replace("UTF-8", encoding).replace("bus 1", name)
    assert rows(read(text.encode(encoding), "fcd.xml")) == rows(
        read(text.replace(encoding, "UTF-8").encode(), "fcd.xml")
    )
    assert set(read(text.encode(encoding), "fcd.xml")["user"]) == {name}


@pytest.mark.parametrize("declared", ["ISO-8859-1", "US-ASCII", "GBK", "UTF-8"])
@pytest.mark.parametrize("saved", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_xml_that_an_editor_saved_anew_under_its_old_declaration(declared, saved, read):
    text = FCD.format(comment=OPTIONS.format("")).replace("bus 1", "vélo")
    trace = read(text.replace("UTF-8", declared).encode(saved), "fcd.xml")
    assert set(trace["user"]) == {"vélo"}
    assert rows(trace) == rows(read(text.encode(), "fcd.xml"))


@pytest.mark.parametrize("encoding", ["US-ASCII", "Klingon"])
def test_xml_that_is_not_in_the_code_page_that_it_declares(encoding, read):
    text = FCD.format(comment="").replace("UTF-8", encoding).replace("bus", "vélo")
    with pytest.raises(ValueError, match=r"(?i)fcd\.xml: .*(ascii|Klingon)"):
        read(text.encode(), "fcd.xml")


def test_xml_that_is_cut_short_or_has_entities(read):
    with pytest.raises(ValueError, match="line 4 is not well-formed"):
        read(GPX[:-9])
    with pytest.raises(ValueError, match="entities"):
        read('<!DOCTYPE gpx [<!ENTITY a "52.3">]>' + GPX.replace("52.3", "&a;", 1))


def test_files_of_one_name_in_different_folders(read, tmp_path):
    for folder, lat in (("x/ada", 52.3), ("x/bob", 52.6)):
        read(lines("time,lat,lon", f"0,{lat},4.9", f"60,{lat},4.91"), f"{folder}/log.csv")
    assert mm.read_trace(tmp_path)["user"].tolist() == ["ada/log"] * 2 + ["bob/log"] * 2


def test_geolife_is_in_gmt_whatever_tz_is(read):
    track = "Geolife trajectory\n" + "-\n" * 5 + "39.9,116.4,0,1,43654.5,2019-07-08,12:00:00\n"
    trace = read(track, "9/Trajectory/a.plt", tz="Asia/Shanghai")
    assert rows(trace) == [["9", 0, 39.9, 116.4]] and trace.attrs["report"]["tz"] == "Asia/Shanghai"


@pytest.mark.parametrize(
    ("row", "lat", "lon"),
    [
        ("129.07,35.18", 35.18, 129.07),
        ("113.26,23.13,1", 23.13, 113.26),
        ("113.2,23.1,  0, 45,0", 23.1, 113.2),
    ],
)
def test_a_shape_is_no_evidence_of_a_format(row, lat, lon, read):
    text = f"8,2019-07-08 12:00:00,{row}\n"
    with pytest.raises(ValueError, match="columns="):
        read(text)
    if row.count(",") > 1:
        with pytest.raises(ValueError, match="no row in the layout"):
            read(text, format="t-drive")
    assert rows(read(text, columns={"user": 0, "time": 1, "lon": 2, "lat": 3})) == [
        ["8", 0, lat, lon]
    ]


FEATURE = (
    '{"type": "Feature", "properties": {"id": "p", "time": "2019-07-08T12:00:00Z"}, '
    '"geometry": {"type": "Point", "coordinates": [4.9, 52.3]}}'
)
RECORD = '{"id": "p", "time": "2019-07-08T12:00:00Z", "lat": 52.3, "lon": 4.9}'


@pytest.mark.parametrize(
    ("content", "name", "pandas_can"),
    [
        (f'{{"type": "FeatureCollection", "features": [{FEATURE}]}}', "GeoJSON", True),
        (f"[{RECORD}]", "JSON", True),
        (lines(RECORD, RECORD), "JSON Lines", True),
        (b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml", "a spreadsheet.*read_excel", False),
        (b"PAR1\x15\x04", "a Parquet.*read_parquet", False),
        ('<?xml version="1.0"?>\n<kml><Document/></kml>', "XML.*read_xml", False),
    ],
)
def test_other_formats_are_named_with_the_way_in(content, name, pandas_can, read, tmp_path):
    with pytest.raises(ValueError, match=f"(?s)is {name}") as error:
        read(content)
    assert "columns=" not in str(error.value)
    if pandas_can:
        advice = str(error.value).splitlines()[-1].strip()
        trace = eval(advice, {"mm": mm, "pd": pd, "path": tmp_path / "trace.csv"})
        assert rows(trace) == [["p", 0, pytest.approx(52.3), 4.9]]


@pytest.mark.parametrize("members", [1, 100])
def test_too_large_an_input_is_refused_before_its_memory_is_taken(members, tmp_path, monkeypatch):
    for name, size in (("MAX_BYTES", 2**25), ("_TRUSTED_BYTES", 2**19), ("_BLOCK", 2**16)):
        monkeypatch.setattr(mm._io.files, name, size)
    packed = gzip.compress(b"id,time,lat,lon\n" + b"p,0,52.3,4.9\n" * (3_000_000 // members), 1)
    for n in range(members):
        (tmp_path / f"{n}.csv.gz").write_bytes(packed)
    tracemalloc.start()
    with pytest.raises(ValueError, match="exceeds the limit"):
        mm.read_trace(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mm._io.files.MAX_BYTES / 8


def test_a_large_input_within_the_limit_is_measured_and_then_read(read, monkeypatch):
    monkeypatch.setattr(mm._io.files, "_TRUSTED_BYTES", 1000)
    monkeypatch.setattr(mm._io.files, "_BLOCK", 700)
    steps = "".join(
        f'<timestep time="{t}"><vehicle id="v" x="{500 + t}" y="0" lane="{"a" * 99}"/></timestep>'
        for t in range(900)
    )
    trace = read(gzip.compress(f"<fcd-export>{steps}</fcd-export>".encode()))
    np.testing.assert_array_equal(trace["x"], 500 + np.arange(900))


@pytest.mark.parametrize("mark", ["//", "#"])
def test_comments_around_a_header_are_not_broken_rows(tmp_path, mark):
    notes = [f"{mark} format: ID,X,Y", f"{mark} where X,Y is in metres", f"{mark} from a survey"]
    (path := tmp_path / "masts.txt").write_text(
        "\n".join([*notes, "0,4100,350", "1,2200,1800"]), encoding="utf-8"
    )
    towers = mm.read_towers(path)
    assert towers.to_numpy().tolist() == [[2200, 1800], [4100, 350]]
    assert not towers.attrs["report"]["dropped"]
