"""Finding and checking the real data, and downloading it from a loopback server of our own."""

import hashlib
import io
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import mecmdp as mm
from mecmdp.datasets import _copies

MAT = b"MATLAB stand-in"


def archive(text, name="repo/cabs/cabs/new_a.txt"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        entry = tarfile.TarInfo(name)
        entry.size = len(text)
        tar.addfile(entry, io.BytesIO(text))
    return buffer.getvalue()


ROWS = b"37.5 -122.5 0 1212220860\r\n37.25 -122.25 1 1212220800\r\n"
GOOD = archive(ROWS)
FILES = {"/mat": MAT, "/good": GOOD, "/cut": GOOD, "/other": archive(b"37.1 -122.1 0 1212220860\n")}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path not in FILES:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(FILES[self.path])))
        self.end_headers()
        self.wfile.write(FILES[self.path][: 40 if self.path == "/cut" else None])


@pytest.fixture
def places(tmp_path, monkeypatch):
    """MECMDP_DATA, the data/ of a checkout that we stand in, and the cache. All are empty."""
    monkeypatch.setattr(_copies, "FINGERPRINT", (2, 1, 60, 7_475_000, -24_475_000))
    monkeypatch.setattr(_copies, "MAT_SHA256", hashlib.sha256(MAT).hexdigest())
    for mark in ("pyproject.toml", "mecmdp/__init__.py"):
        save(tmp_path / "checkout" / mark, b"")
    monkeypatch.chdir(tmp_path / "checkout" / "mecmdp")
    monkeypatch.setenv("MECMDP_DATA", str(tmp_path / "new" / "data"))
    monkeypatch.setattr(_copies.platformdirs, "user_cache_path", lambda name: tmp_path / "cache")
    return [tmp_path / "new" / "data", tmp_path / "checkout" / "data", tmp_path / "cache"]


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


@pytest.fixture
def fetch(places, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()

        def run(cabs, mat="mat"):
            for name, paths in (("CABS", cabs), ("MAT", mat)):
                urls = [f"http://127.0.0.1:{server.server_port}/{path}" for path in paths.split()]
                monkeypatch.setenv(f"MECMDP_{name}_URL", " ".join(urls))
            return mm.datasets.download()

        yield run
        server.shutdown()


def test_falls_back_to_the_next_copy_and_then_needs_nothing(fetch, places, capsys):
    assert fetch("absent cut other good") == places[0]
    assert {path.read_bytes() for path in places[0].iterdir()} == {GOOD, MAT}
    assert "100%" in capsys.readouterr().err
    fetch("absent", "absent")
    assert "Downloading" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("cabs", "mat"), [("absent", "mat"), ("cut", "mat"), ("other", "mat"), ("good", "good")]
)
def test_a_failure_leaves_nothing_and_says_what_to_do(fetch, places, cabs, mat):
    with pytest.raises(ValueError, match="by hand"):
        fetch(cabs, mat)
    assert not places[0].parent.exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(FILES["/other"], "fingerprint"), (GOOD[:60], "damaged")],
    ids=["other", "cut"],
)
def test_a_wrong_copy_is_an_error_and_is_kept(fetch, places, content, cause):
    save(path := places[1] / "cabspottingdata.tar.gz", content)
    for load in (mm.datasets.taxi_trace, lambda: fetch("good")):
        with pytest.raises(ValueError, match=cause) as error:
            load()
        assert not isinstance(error.value, FileNotFoundError)
    assert path.read_bytes() == content


def test_looks_in_three_places_in_order(places):
    with pytest.raises(FileNotFoundError, match=r"datasets\.download\(\)"):
        mm.datasets.taxi_day()
    for number, place in reversed(list(enumerate(places))):
        save(place / "deep" / "er" / f"new_{number}.txt", ROWS)
        assert mm.datasets.taxi_trace()["user"].tolist() == [str(number)] * 2


def test_a_users_own_files_are_not_taken_for_the_cabs(places):
    folder = places[1]
    save(folder / "mine" / "new_york.txt", b"40.7 -74.0 0 1212220800\n")
    save(folder / "my_cabs.tar.gz", archive(b"id,time,lat,lon\n", "cabs.csv"))
    with zipfile.ZipFile(folder / "Geolife.zip", "w") as bundle:
        bundle.writestr("000/Trajectory/1.plt", "Geolife trajectory")
    with pytest.raises(FileNotFoundError):
        mm.datasets.taxi_trace()
    save(folder / "excerpt" / "new_a.txt", ROWS[:26])
    save(folder / "week.tgz", GOOD)
    trace = mm.datasets.taxi_trace()
    assert trace["lat"].tolist() == [37.25, 37.5]
    trace["lat"] = 0.0
    assert mm.datasets.taxi_trace()["lat"].all()


def test_a_day_beyond_the_copy(real):
    with pytest.raises(ValueError, match=r"offset=90.*runs from 2008"):
        real.taxi_day(offset=90)


@pytest.mark.parametrize(
    "mark", ["wheels/mecmdp-0.3.0-py3-none-any.whl", "notebooks/00_tour.ipynb"]
)
def test_a_handout_finds_the_data_in_its_own_folder(mark, places, tmp_path, monkeypatch):
    handout = tmp_path / "my [course]"
    for name, content in {mark: b"", "notebooks/mine.ipynb": b"", "data/cabs.tgz": GOOD}.items():
        save(handout / name, content)
    monkeypatch.delenv("MECMDP_DATA")
    monkeypatch.chdir(handout / "notebooks")
    assert _copies.folders()[0] == handout / "data"
    assert len(mm.datasets.taxi_trace()) == 2
