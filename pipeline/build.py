"""`make`: run the notebooks that are out of date, and publish each one's outputs together.

A notebook writes only to a scratch folder that we name for it. With the real data its outputs
then go to figures/ and docs/, and otherwise to build/synthetic/.

Each notebook declares what it needs in its own metadata, under "mecmdp"; see `Needs`.
"""

import argparse
import json
import os
import re
import shutil
import sys
import tempfile
from contextlib import closing
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from kit import verdicts
from pipeline import ROOT, PipelineError, compare, data, runner, warm
from pipeline.editions import with_solutions
from pipeline.files import digest, only_run, write_together
from pipeline.runner import Job

_PAGES = ("README.md", "docs/*.md")


class Needs(NamedTuple):
    """A notebook that declares nothing is taken to read the data, which can cost only time."""

    data: bool = True  # whether it reads the taxis or the towers
    verdicts: bool = False  # whether it gathers the other notebooks' verdicts, and so runs last
    seconds: int = 0  # roughly; the longest start first, so that none is left running alone


class Build:
    def __init__(self, names: list[str], shared_inputs: list[str]) -> None:
        self.names, self.shared_inputs, self.data = names, shared_inputs, data.find()
        self.folder = ROOT / "build" / ("real" if self.data.real else "synthetic")
        self.home = ROOT if self.data.real else self.folder  # of figures/ and docs/
        self.code = _code(shared_inputs)
        self.cache = ROOT / "build" / "cache" / digest((self.code + self.data.signature).encode())
        os.environ["MECMDP_CACHE"] = str(self.cache)

    def inputs(self, name: str) -> str:
        """Stands for all that a notebook's outputs depend on."""
        needs, cells = _needs(name), _read(name)["cells"]
        text = json.dumps([_what_runs(cell) for cell in cells])
        parts = [self.code, text, self.data.signature if needs.data else ""]
        if needs.verdicts:
            parts += [self._record(other).get("copy", "") for other in self._judged()]
        return digest(*(part.encode() for part in parts))

    def is_current(self, name: str) -> bool:
        record = self._record(name)
        return record.get("inputs") == self.inputs(name) and all(
            (ROOT / path).exists() and _fingerprint(ROOT / path, name) == seen
            for path, seen in record["outputs"].items()
        )

    def run(self, wanted: list[str]) -> None:
        last = [name for name in wanted if _needs(name).verdicts]
        needed = [*wanted, *self._judged()] if last else wanted
        first = [name for name in self.names if name in needed and name not in last]
        for stage in (first, last):
            if stale := [name for name in stage if not self.is_current(name)]:
                self.prepare(with_data=any(_needs(name).data for name in stale))
                self._run_all(sorted(stale, key=lambda name: -_needs(name).seconds))

    def prepare(self, with_data: bool) -> None:
        """Compile, and cut the days into slots, once for all the notebooks."""
        if not self.cache.exists():
            shutil.rmtree(self.cache.parent, ignore_errors=True)
            print("compiling the library ...", flush=True)
            runner.side_by_side(warm.solvers, warm.simulator, *[warm.days] * with_data)
            self.cache.mkdir(parents=True, exist_ok=True)

    def job(self, name: str, scratch: Path) -> Job:
        environment = {"MECMDP_OUTPUT": str(scratch / "out"), "MECMDP_EXECUTED": str(self.folder)}
        return Job(_source(name), scratch, environment=environment)

    def outputs(self) -> list[Path]:
        """All that the notebooks have made from the present code."""
        current = [name for name in self.names if self._record(name) and self.is_current(name)]
        return [ROOT / path for name in current for path in self._record(name)["outputs"]]

    def _run_all(self, names: list[str]) -> None:
        inputs = {name: self.inputs(name) for name in names}
        with tempfile.TemporaryDirectory() as scratch:
            for name in names:
                self._stamp(name).unlink(missing_ok=True)
            jobs = [self.job(name, Path(scratch, name)) for name in names]
            with closing(runner.run(jobs)) as ended:
                for job in ended:
                    self._publish(job, inputs[job.source.stem])
                    print(f"notebooks/{job.source.name} ... {job.seconds:.0f} s", flush=True)

    def _publish(self, job: Job, inputs: str) -> None:
        name = job.source.stem
        failed = self.folder / f"{name}.failed.ipynb"
        failed.unlink(missing_ok=True)
        try:
            executed = job.result()
        except PipelineError as error:
            kept = job.executed.exists()
            write_together({failed: job.executed.read_bytes()} if kept else {})
            where = f"\nThe failed run is in {failed.relative_to(ROOT)}" if kept else ""
            raise PipelineError(f"{name} failed, and published nothing.\n{error}{where}") from None
        same_code = _code(self.shared_inputs) == self.code
        if not same_code or self.inputs(name) != inputs:
            what = f"notebooks/{name}.ipynb" if same_code else "the library or the kit"
            raise PipelineError(f"{what} was edited during the run; run make again for {name}")

        # The outputs go into the source as it now stands, which keeps all of a teacher's metadata.
        notebook = with_solutions(source := nbformat.read(job.source, 4))
        unchanged = notebook == source  # an assignment stays unsolved
        for cell, done in zip(notebook.cells, executed.cells, strict=True):
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = done.outputs, done.execution_count
        text = (nbformat.writes(notebook) + "\n").encode()
        files = {self.folder / job.source.name: text}
        if self.data.real and unchanged:
            files[job.source] = text
        made = job.scratch / "out"
        for path in sorted(made.glob("*/*")):
            files[self.home / path.relative_to(made)] = path.read_bytes()
        passages = {path.stem: path.read_text(encoding="utf-8") for path in made.glob("*.md")}
        files |= _with_passages(passages) if self.data.real else {}

        compare.keep_published([path for path in files if path.parent == ROOT / "figures"])
        write_together(files)
        outputs = {path.relative_to(ROOT).as_posix(): _fingerprint(path, name) for path in files}
        record = {"inputs": inputs, "copy": digest(text), "outputs": outputs}
        write_together({self._stamp(name): json.dumps(record, indent=1).encode()})

    def _judged(self) -> list[str]:
        return [name for name in self.names if name in verdicts.JUDGED]

    def _stamp(self, name: str) -> Path:
        return self.folder / f"{name}.done"

    def _record(self, name: str) -> dict:
        try:
            return json.loads(self._stamp(name).read_text())
        except (FileNotFoundError, ValueError):
            return {}


def parser() -> argparse.ArgumentParser:
    """The arguments that the Makefile gives to each command that runs the course."""
    found = argparse.ArgumentParser()
    found.add_argument("names", nargs="+", help="the course's notebooks")
    found.add_argument("--inputs", nargs="*", default=[], help="folders that they all depend on")
    return found


def main(arguments: list[str]) -> None:
    options = parser()
    options.add_argument("--only", help="one notebook, with those that it needs")
    options.add_argument("--verify", action="store_true")
    given = options.parse_args(arguments)
    with only_run():
        build = Build(given.names, given.inputs)
        build.run([given.only] if given.only else given.names)
        print(build.data.summary)
        outputs = build.outputs()
        all_agree = compare.report(list(filter(compare.is_comparable, outputs)), build.data.real)
        lost = compare.no_longer_made(outputs) if given.verify else []
    if lost:
        raise PipelineError(f"no notebook makes these published files any more: {', '.join(lost)}")
    if given.verify and not all_agree:
        raise PipelineError("the regenerated tables are not the published ones")


def _source(name: str) -> Path:
    return ROOT / "notebooks" / f"{name}.ipynb"


def _read(name: str) -> dict[str, Any]:
    try:
        notebook = json.loads(_source(name).read_bytes())
        return {"cells": notebook["cells"], "metadata": notebook["metadata"]}
    except (OSError, KeyError, ValueError) as error:
        raise PipelineError(f"notebooks/{name}.ipynb cannot be read: {error}") from None


def _needs(name: str) -> Needs:
    try:
        return Needs(**_read(name)["metadata"].get("mecmdp", {}))
    except TypeError:
        allowed = ", ".join(Needs._fields)
        raise PipelineError(f'notebooks/{name}.ipynb: "mecmdp" may hold only {allowed}') from None


def _what_runs(cell: dict[str, Any]) -> list[Any]:
    """Tags count, since they can skip a cell."""
    return [cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags", [])]


def _code(folders: list[str]) -> str:
    """Stands for each file in these folders, and for the versions of the packages below."""
    packages = ("numpy", "scipy", "pandas", "numba", "matplotlib", "seaborn")
    parts = [" ".join([sys.version, *map(metadata.version, packages)]).encode()]
    for path in sorted(path for folder in folders for path in (ROOT / folder).rglob("*")):
        name = path.relative_to(ROOT)
        incidental = any(part == "__pycache__" or part[0] == "." for part in name.parts)
        if path.is_file() and not incidental:
            parts += [name.as_posix().encode(), path.read_bytes()]
    return digest(*parts)


def _passage(name: str, notebook: str = r"\w+") -> re.Pattern[str]:
    return re.compile(rf"(?s)(<!-- {name}, written by {notebook} -->\n).*?(<!-- end -->)")


def _with_passages(passages: dict[str, str]) -> dict[Path, bytes]:
    """The pages that have a marked place for one of these, with it filled in."""
    pages = {}
    for path in (path for pattern in _PAGES for path in ROOT.glob(pattern)):
        text, places = path.read_text(encoding="utf-8"), 0
        for name, passage in passages.items():
            text, found = _passage(name).subn(r"\1" + passage.replace("\\", r"\\") + r"\2", text)
            places += found
        if places:
            pages[path] = text.encode()
    return pages


def _fingerprint(path: Path, notebook: str) -> str:
    """Of a file; or of just this notebook's passages, in a page that others write to as well."""
    content = path.read_bytes()
    if path.suffix == ".md":
        own = [found[0] for found in _passage(r"[\w-]+", notebook).finditer(content.decode())]
        content = "".join(own).encode() or content
    return digest(content)
