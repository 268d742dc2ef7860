"""`make data` and the fingerprints, against a server of our own on the loopback address."""

import hashlib
import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from mecmdp._paper import data, download, locate

MAT = b"MATLAB stand-in"


def archive(text):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        entry = tarfile.TarInfo("repo/cabs/cabs/new_a.txt")
        entry.size = len(text)
        tar.addfile(entry, io.BytesIO(text))
    return buffer.getvalue()


GOOD = archive(b"37.5 -122.5 0 1212220860\r\n37.25 -122.25 1 1212220800\r\n")
FILES = {"/mat": MAT, "/good": GOOD, "/cut": GOOD, "/other": archive(b"1 2 0 1212220860\n")}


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
def fetch(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "FINGERPRINT", (2, 1, 60, 7_475_000, -24_475_000))
    monkeypatch.setattr(data, "MAT_SHA256", hashlib.sha256(MAT).hexdigest())
    monkeypatch.setattr(download.signal, "signal", lambda *_: None)
    monkeypatch.setenv("MECMDP_DATA", str(tmp_path / "new" / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()

        def run(cabs, mat="mat"):
            for name, paths in (("CABS", cabs), ("MAT", mat)):
                urls = [f"http://127.0.0.1:{server.server_port}/{path}" for path in paths.split()]
                monkeypatch.setenv(f"MECMDP_{name}_URL", " ".join(urls))
            download.main()

        yield run
        server.shutdown()


def test_falls_back_to_the_next_copy_and_then_needs_nothing(fetch, capsys):
    fetch("absent cut other good")
    found = locate.find()
    assert (found.cabs.read_bytes(), found.mat.read_bytes()) == (GOOD, MAT)
    assert len(list(found.folder.iterdir())) == 2
    assert "100%" in capsys.readouterr().err
    fetch("absent", "absent")
    assert "Downloading" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("cabs", "mat"), [("absent", "mat"), ("cut", "mat"), ("other", "mat"), ("good", "good")]
)
def test_a_failure_leaves_nothing_and_says_what_to_do(fetch, tmp_path, cabs, mat):
    with pytest.raises(SystemExit, match="by hand"):
        fetch(cabs, mat)
    assert not list(tmp_path.iterdir())


def test_a_wrong_copy_is_an_error_and_is_kept(fetch):
    fetch("good")
    locate.find().cabs.write_bytes(FILES["/other"])
    with pytest.raises(ValueError, match="not a true copy"):
        data.Data.load()
    with pytest.raises(SystemExit, match="fingerprint"):
        fetch("good")
    assert locate.find().cabs.read_bytes() == FILES["/other"]


def test_finds_a_nested_folder_and_notices_a_change(tmp_path, monkeypatch):
    monkeypatch.setenv("MECMDP_DATA", str(tmp_path))
    cab = tmp_path / "copy" / "cabs" / "new_a.txt"
    cab.parent.mkdir(parents=True)
    cab.write_text("1")
    found = locate.find()
    signature = found.signature()
    assert (found.cabs, found.mode) == (cab.parent, "synthetic")
    cab.write_text("12")
    assert locate.find().signature() != signature
