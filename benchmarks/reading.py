"""Reading the Cabspotting week, and archives of up to ten times its size."""

import io
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import mecmdp as mm
from benchmarks.measure import Row, best_times, in_new_process, peak_gb, typical_ratios
from mecmdp._io.files import MAX_FILES
from mecmdp.datasets._copies import find_cabs


def _cab_files() -> tuple[dict[str, bytes], str]:
    cabs = next(find_cabs(), ())
    if len(cabs) > 1:
        return {path.name: path.read_bytes() for path in cabs}, ""
    if cabs and tarfile.is_tarfile(cabs[0]):
        return dict(_members(cabs[0])), ""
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


def packed_week(copies: int, folder: Path) -> tuple[Path, str]:
    """An archive with so many copies of each cab, and its label if it is synthetic."""
    (files, label), path = _cab_files(), folder / f"{copies}.tar.gz"
    with tarfile.open(path, "w:gz", compresslevel=4) as archive:
        for copy in range(copies):
            for name, content in files.items():
                entry = tarfile.TarInfo(name.replace("new_", f"new_{copy}"))
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))
    return path, label


def _floating_cars(steps: int, path: Path) -> Path:
    """SUMO's XML for 100 made-up vehicles, of which most is attributes that we do not keep."""
    rest = 'angle="90.00" type="car" speed="9.50" pos="5.10" lane="edge1_0" slope="0.00"'
    with path.open("w") as file:
        file.write("<fcd-export>\n")
        for t in range(steps):
            cars = (f'<vehicle id="car.{n}" x="{t}.5" y="{900 + n}" {rest}/>\n' for n in range(100))
            file.write(f'<timestep time="{t}.00">\n{"".join(cars)}</timestep>\n')
        file.write("</fcd-export>\n")
    return path


def _many_files(path: Path) -> Path:
    with zipfile.ZipFile(path, "w") as archive:
        for number in range(MAX_FILES + 1):
            archive.writestr(f"{number}.csv", "")
    return path


def _refusal(path: Path) -> None:
    try:
        mm.read_trace(path)
    except ValueError as error:
        assert "exceeds the limit" in str(error)


def _bare_loop(path: Path) -> list[pd.DataFrame]:
    return [
        pd.read_csv(io.BytesIO(data), sep=" ", header=None) for _, data in _members(path) if data
    ]


def _memory(path: Path) -> float:
    idle = peak_gb()
    mm.read_trace(path)
    return peak_gb() - idle


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        paths, (label, *_) = zip(*(packed_week(n, Path(scratch)) for n in (1, 3, 10)), strict=True)
        ours, bare = best_times(lambda: mm.read_trace(paths[0]), lambda: _bare_loop(paths[0]))
        measured = f"{ours:.2f} s; bare loop {bare:.2f} s; ratio {ours / bare:.2f}"
        yield Row(f"`read_trace`, the week{label}", measured, "1.5 at most", ours <= 1.5 * bare)

        times = typical_ratios(*(partial(mm.read_trace, path) for path in paths))
        least, *memories = (in_new_process(_memory, path) for path in paths)
        for copies, time, memory in zip((3, 10), times, memories, strict=True):
            yield Row(
                f"{copies} times the data",
                f"{time:.1f} times the time; {memory:.2f} GB, {memory / least:.1f} times as much",
                f"{1.25 * copies:g} at most",
                max(time, memory / least) <= 1.25 * copies,
            )

        (refusal,) = best_times(partial(_refusal, _many_files(Path(scratch, "many.zip"))), rounds=1)
        yield Row(
            "Refusing a zip of too many files", f"{1000 * refusal:.1f} ms", "5 s", refusal <= 5
        )

        files = [_floating_cars(steps, Path(scratch, f"{steps}.xml")) for steps in (4000, 40_000)]
        (time,) = typical_ratios(*(partial(mm.read_trace, path) for path in files))
        memory, size = in_new_process(_memory, files[1]), files[1].stat().st_size / 1e9
    measured = f"{time:.1f} times the time; {memory:.2f} GB for {size:.2f} GB of XML"
    met = time <= 12.5 and memory < size
    yield Row("10 times a synthetic SUMO file", measured, "12.5 at most; less than the XML", met)
