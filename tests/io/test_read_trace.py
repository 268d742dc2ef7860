import gzip
import io
import tarfile
import zipfile

import pandas as pd
import pytest

import mecmdp as mm
from mecmdp._io import text_tables

CLEAN = """id,time,lat,lon
007,2020-03-01 08:00:00,48.137,11.575
007,2020-03-14 08:01:00,48.138,11.576
NA,2020-03-01 20:00:30,48.147,11.585
Zoë,2020-03-01 08:01:30,48.157,11.595
"""
TIMES = [line.split(",")[1] for line in CLEAN.splitlines()[1:]]
EXPECTED = pd.DataFrame(
    {
        "user": ["007", "007", "NA", "Zoë"],
        "time": pd.to_datetime(TIMES, utc=True).as_unit("ns"),
        "lat": [48.137, 48.138, 48.147, 48.157],
        "lon": [11.575, 11.576, 11.585, 11.595],
    }
)
CABS = {
    "new_ab.txt": "37.71 -122.41 0 1212220860\n37.70 -122.40 1 1212220800\n",
    "new_cd.txt": "37.80 -122.50 0 1212220830\r\n37.81 -122.51 0 1212220890",
    "new_empty.txt": "",
    "_cabs.txt": '<cab id="ab" updates="2"/>\n',
    "._new_ab.txt": "\x00\x05junk",
    "other.csv": CLEAN,
}


def with_times(spell):
    text = CLEAN
    for i, time in enumerate(TIMES):
        text = text.replace(time, spell(pd.Timestamp(time, tz="UTC"), i))
    return text


def tar_of(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, text in files.items():
            entry = tarfile.TarInfo(f"cabs/cabs/{name}")
            entry.size = len(text.encode())
            archive.addfile(entry, io.BytesIO(text.encode()))
    return buffer.getvalue()


def zip_of(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


HEADER, *ROWS = CLEAN.splitlines(keepends=True)
SAVED_AS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("ë", "e\u0308"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "header": " Taxi ID ,TIMESTAMP (UTC), Latitude [deg] ,LNG\n" + "".join(ROWS),
    "title": "Export of id time lat lon\n\nsep=,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "order and repeats": HEADER + "".join(ROWS[::-1] * 2),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "".join('"' + row.replace(",", '","') + '"\n' for row in CLEAN.splitlines()),
    "row numbers": "id,user" + HEADER[2:] + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "date and time": CLEAN.replace("time", "date,time").replace(" ", ","),
    "blanks": with_times(lambda t, i: t.isoformat()).replace(",", "  "),
    "seconds": with_times(lambda t, i: f"{t.timestamp():.0f}"),
    "milliseconds": with_times(lambda t, i: f"{t.timestamp() * 1000:.0f}"),
    "digits": with_times(lambda t, i: f"{t:%Y%m%d%H%M%S}"),
    "offsets": with_times(lambda t, i: t.tz_convert(["Asia/Kolkata", None][i % 2]).isoformat()),
    "utc": with_times(lambda t, i: f"{t:%Y-%m-%d %H:%M:%S} UTC"),
    "day first": with_times(lambda t, i: f"{t:%d.%m.%Y %H:%M:%S}"),
    "month first": with_times(lambda t, i: f"{t:%m/%d/%y %I:%M:%S %p}"),
    "month name": with_times(lambda t, i: f"{t:%d %b %Y %H:%M:%S}"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zip_of({"a.csv": HEADER + ROWS[0], "b.csv": HEADER + "".join(ROWS[1:]), "README": "Hi"}),
}


@pytest.mark.parametrize("variant", SAVED_AS)
def test_files_as_people_save_them(variant, read):
    pd.testing.assert_frame_equal(read(SAVED_AS[variant]), EXPECTED, check_exact=True)


def test_code_pages(read):
    with pytest.warns(mm.DataWarning, match="encoding="):
        pd.testing.assert_frame_equal(read(CLEAN.encode("cp1252")), EXPECTED)
    russian = CLEAN.replace("Zoë", "Зоя").encode("cp1251")
    assert read(russian, encoding="cp1251")["user"].iloc[-1] == "Зоя"


def test_data_frames():
    frame = EXPECTED.rename(columns={"user": "Vehicle"}).set_index("time")
    before = frame.copy()
    pd.testing.assert_frame_equal(mm.read_trace(frame.tz_convert("Asia/Tokyo")), EXPECTED)
    pd.testing.assert_frame_equal(frame, before)
    assert mm.read_trace(EXPECTED.assign(user=[7.0, 7.0, 10.0, 8.0]))["user"].tolist() == [
        "10",
        "7",
        "7",
        "8",
    ]


def test_result_can_be_edited_and_simultaneous_fixes_have_one_order(read):
    twin = "007,2020-03-01 08:00:00,48.1,11.6\n"
    trace = read(CLEAN + twin)
    pd.testing.assert_frame_equal(trace, read(HEADER + twin + "".join(ROWS)))
    assert trace["lat"].tolist()[:2] == [48.1, 48.137]
    trace.loc[0, ["user", "lat"]] = "new", 1.0
    assert trace["lat"][0] == 1


def test_synthetic_data_keeps_its_label_through_the_readers():
    trace, towers = mm.synthetic_city(cabs=2)
    assert mm.read_trace(trace).attrs["synthetic"] and mm.read_towers(towers).attrs["synthetic"]
    assert "synthetic" not in mm.read_trace(EXPECTED).attrs


def test_zones(read):
    assert "times without a zone were taken as UTC" in read(CLEAN).attrs["report"]["notes"]
    assert (read(CLEAN, tz="Europe/Berlin")["time"] == EXPECTED["time"] - pd.Timedelta("1h")).all()
    assert (read(SAVED_AS["seconds"], tz="Europe/Berlin")["time"] == EXPECTED["time"]).all()
    with pytest.warns(mm.DataWarning, match="clock change"):
        assert len(read(CLEAN + "x,2020-10-25 02:30:00,48,11\n", tz="Europe/Berlin")) == 4


@pytest.mark.parametrize("form", ["folder", "tar.gz", "nested zip"])
def test_cabspotting(form, read, tmp_path):
    if form == "folder":
        for name, text in CABS.items():
            (tmp_path / name).write_bytes(text.encode())
        trace = mm.read_trace(tmp_path)
    else:
        packed = (
            gzip.compress(tar_of(CABS)) if form == "tar.gz" else zip_of({"a.zip": zip_of(CABS)})
        )
        trace = read(packed, "cabs")
    assert trace["user"].tolist() == ["ab", "ab", "cd", "cd"]
    assert trace["lat"].tolist() == [37.70, 37.71, 37.80, 37.81]
    assert trace["time"][0] == pd.Timestamp("2008-05-31T08:00Z")


@pytest.mark.parametrize(
    ("name", "text", "fix"),
    [
        ("5.txt", "5,2008-02-03 08:00:00,116.4,39.9\r\n", ("5", "2008-02-03T00:00Z", 39.9, 116.4)),
        (
            "t.txt",
            "21;2014-02-03 01:00:00.25+01;POINT(41.9 12.5)\n",
            ("21", "2014-02-03T00:00:00.25Z", 41.9, 12.5),
        ),
        (
            "Data/042/Trajectory/1.plt",
            "Geolife trajectory\nWGS 84\nfeet\n3\n0,2,255,T,0,0,2,8\n0\n"
            "40.1,116.2,0,9,39845.5,2009-02-01,12:00:00\n",
            ("042", "2009-02-01T12:00Z", 40.1, 116.2),
        ),
        ("cab.txt", "37.7 -122.4 1 1212220800\n", ("cab", "2008-05-31T08:00Z", 37.7, -122.4)),
        ("walk.csv", "time,lat,lon\n60,1.5,2.5\n", ("walk", "1970-01-01T00:01Z", 1.5, 2.5)),
    ],
)
def test_known_formats(name, text, fix, read):
    assert read(text, name).to_numpy().tolist() == [[fix[0], pd.Timestamp(fix[1]), *fix[2:]]]


SWAPPED = "id,time,lat,lon\na,2020-03-01 08:00,-122.4,37.7\n"


@pytest.mark.parametrize(
    ("text", "cause", "keywords"),
    [
        (
            "id,time,lat,lon\na,01/03/2020 08:00,37.7,-122.4\n",
            "line 2.*dayfirst=",
            {"dayfirst": True},
        ),
        (SWAPPED, "swapped.*columns=", {"columns": {"lat": "lon", "lon": "lat"}}),
        (
            "id,time,lat,lon\na,43891.3333333333,37.7,-122.4\n",
            "time_format=",
            {"time_format": "excel"},
        ),
        (
            "wer,time,lat,lon\na,2020-03-01 08:00,37.7,-122.4\n",
            "user.*columns=",
            {"columns": {"user": "wer"}},
        ),
        (
            "id,time,lat,lat,lon\na,2020-03-01 08:00,1,37.7,-122.4\n",
            "two columns",
            {"columns": {"lat": 3}},
        ),
        (
            "a,2020-03-01 08:00,37.7,-122.4\n",
            "columns=",
            {"columns": {"user": 0, "time": 1, "lat": 2, "lon": 3}},
        ),
        ("a,2020-03-01 08:00,-122.4,37.7\n", "columns=", {"format": "t-drive", "tz": "UTC"}),
        (
            "id,time,lat,lon\na,2020-03-01 00:00:00 PST,37.7,-122.4\n",
            "PST.*tz=",
            {"tz": "-08:00", "time_format": "%Y-%m-%d %H:%M:%S PST"},
        ),
    ],
)
def test_what_is_ambiguous_names_the_keyword_that_settles_it(text, cause, keywords, read):
    with pytest.raises(ValueError, match=cause):
        read(text)
    fix = ["a", pd.Timestamp("2020-03-01T08:00Z"), 37.7, -122.4]
    assert read(text, **keywords).to_numpy().tolist() == [fix]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("x,2020-03-01 09:00:00,400,11.5", "latitude beyond 90.*line 6: '400"),
        ("x,2020-03-01 09:00:00,48.1,181", "longitude beyond 180"),
        ("x,2020-03-01 09:00:00,n/a,11.5", "no readable latitude"),
        ("x,2020-03-01 09:00:00,48.1", "no readable longitude"),
        ("x,2020-03-01 09:00:00,48,1,11,5", "more cells"),
        ("x,2020-03-01 09:00:00,0,0", r"\(0, 0\)"),
        ("x,1970-01-01 00:00:00,48.1,11.5", "before 1980"),
        ("x,9999-01-01 00:00:00,48.1,11.5", "no readable time"),
        ("x,09:00:00,48.1,11.5", "no readable time"),
        ("x,now,48.1,11.5", "no readable time"),
        (",2020-03-01 09:00:00,48.1,11.5", "no id"),
        ("Total,,48.1,11.5", "totals"),
    ],
)
def test_impossible_fixes_are_dropped_counted_and_reported(row, reason, read):
    with pytest.warns(mm.DataWarning, match=f"dropped 1 of 5 rows.*{reason}"):
        trace = read(CLEAN + row + "\n")
    pd.testing.assert_frame_equal(trace, EXPECTED)
    assert sum(trace.attrs["report"]["dropped"].values()) == 1


def test_small_chunks_change_nothing_and_keep_line_numbers(read, monkeypatch):
    monkeypatch.setattr(text_tables, "_CHUNK_ROWS", 3)
    files = CABS | {"new_cd.txt": CABS["new_cd.txt"] + "\n\n99 -122 0 1212220990\n"}
    with pytest.warns(mm.DataWarning, match=r"new_cd\.txt, line 4"):
        assert read(tar_of(files))["user"].tolist() == ["ab", "ab", "cd", "cd"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no fixes"),
        (HEADER, "no fixes"),
        (CLEAN + 'x,"2020', "quote"),
        ("id,time,lat,lon\na,noon,1,2\n", "line 2: 'noon'"),
        (gzip.compress(tar_of(CABS))[:-30], "cut short"),
        (tar_of(CABS)[:1024], "cut short"),
        (zip_of(CABS)[:200], "damaged"),
        (bytes(range(256)) * 9, "no column"),
        (
            zip_of({"new_a.txt": CABS["new_ab.txt"], "5.txt": "5,2008-02-03 08:00:00,116.4,39.9"}),
            "format=",
        ),
    ],
    ids=range(9),
)
def test_unusable_files(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_missing_file(tmp_path):
    with pytest.raises(ValueError, match="no such file"):
        mm.read_trace(tmp_path / "absent.csv")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zip_of({"a.csv": data})])
def test_size_limit(pack, read, monkeypatch):
    monkeypatch.setattr(mm._io.files, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="exceeds the limit"):
        read(pack(CLEAN.encode() * 100))
