"""Reading the Cabspotting week, and archives of up to ten times its size."""

import io
import tarfile
import tempfile
import timeit
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import mecmdp as mm
from benchmarks.measure import Row, best_times, in_new_process, peak_gb
from mecmdp._paper import locate


def _cab_files() -> tuple[dict[str, bytes], str]:
    cabs = locate.find().cabs
    if cabs and cabs.is_dir():
        return {path.name: path.read_bytes() for path in cabs.glob("new_*.txt")}, ""
    if cabs and tarfile.is_tarfile(cabs):
        return dict(_members(cabs)), ""
    trace = mm.synthetic_city(days=7)[0]
    rows = trace.assign(taken=0, time=trace["time"].astype("int64") // 10**9)
    return {
        f"new_{cab}.txt": fixes[["lat", "lon", "taken", "time"]]
        .to_csv(sep=" ", header=False, index=False)
        .encode()
        for cab, fixes in rows.groupby("user")
    }, " (synthetic)"


def _members(path: Path) -> Iterator[tuple[str, bytes]]:
    with tarfile.open(path) as archive:
        for entry in archive:
            name = Path(entry.name).name
            if name.startswith("new_") and (content := archive.extractfile(entry)):
                yield name, content.read()


def _pack(files: dict[str, bytes], copies: int, path: Path) -> Path:
    with tarfile.open(path, "w:gz", compresslevel=4) as archive:
        for copy in range(copies):
            for name, content in files.items():
                entry = tarfile.TarInfo(name.replace("new_", f"new_{copy}"))
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))
    return path


def _bare_loop(path: Path) -> list[pd.DataFrame]:
    return [
        pd.read_csv(io.BytesIO(data), sep=" ", header=None) for _, data in _members(path) if data
    ]


def _measure(path: Path) -> tuple[float, float]:
    idle = peak_gb()
    first = timeit.timeit(lambda: mm.read_trace(path), number=1)
    memory = peak_gb() - idle
    return min(first, timeit.timeit(lambda: mm.read_trace(path), number=1)), memory


def run() -> Iterator[Row]:
    files, label = _cab_files()
    with tempfile.TemporaryDirectory() as scratch:
        paths = [_pack(files, copies, Path(scratch, f"{copies}.tar.gz")) for copies in (1, 3, 10)]
        ours, bare = best_times(lambda: mm.read_trace(paths[0]), lambda: _bare_loop(paths[0]))
        measured = f"{ours:.2f} s; bare loop {bare:.2f} s; ratio {ours / bare:.2f}"
        yield Row(f"`read_trace`, the week{label}", measured, "1.5 at most", ours <= 1.5 * bare)
        (time, memory), *larger = (in_new_process(_measure, path) for path in paths)
    for copies, (seconds, gigabytes) in zip((3, 10), larger, strict=True):
        growth = seconds / time, gigabytes / memory
        yield Row(
            f"{copies} times the data",
            f"{seconds:.1f} s and {gigabytes:.2f} GB: {growth[0]:.1f} and {growth[1]:.1f} times",
            f"{1.25 * copies:g} at most",
            max(growth) <= 1.25 * copies,
        )
