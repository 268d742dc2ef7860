"""`make`: run the notebooks that are out of date, and publish each one's outputs together.

A notebook writes only to a scratch folder that we name for it. With the real data its outputs
then go to figures/ and docs/, and otherwise to build/synthetic/.
"""

import json
import os
import re
import shutil
import sys
import tempfile
from contextlib import closing
from importlib import metadata
from itertools import takewhile
from pathlib import Path

import nbformat

from kit import verdicts
from pipeline import ROOT, PipelineError, compare, data, runner, warm
from pipeline.editions import with_solutions
from pipeline.files import digest, only_run, write_together
from pipeline.runner import Job

_RESULTS = "15_results"  # it gathers the others' verdicts
_FIRST_WITH_DATA = "08"  # the notebooks before it do not read the taxis
# These start first, so that none is left running alone at the end.
_SLOWEST = ("16", "13", "14", "05", "22", "09", "10", "12", "06", "03", "23")
_PAGES = ("README.md", "docs/*.md")


class Build:
    def __init__(self, names: list[str]) -> None:
        self.names, self.data = names, data.find()
        self.folder = ROOT / "build" / ("real" if self.data.real else "synthetic")
        self.home = ROOT if self.data.real else self.folder  # of figures/ and docs/
        self.code = _code()
        self.cache = ROOT / "build" / "cache" / digest((self.code + self.data.signature).encode())
        os.environ["MECMDP_CACHE"] = str(self.cache)

    def inputs(self, name: str) -> str:
        """Stands for all that a notebook's outputs depend on."""
        try:
            cells = json.loads(_source(name).read_bytes())["cells"]
        except (OSError, KeyError, ValueError) as error:
            raise PipelineError(f"notebooks/{name}.ipynb cannot be read: {error}") from None
        text = json.dumps([(cell["cell_type"], "".join(cell["source"])) for cell in cells])
        parts = [self.code, text, self.data.signature if name >= _FIRST_WITH_DATA else ""]
        if name == _RESULTS:
            parts += [self._record(other).get("copy", "") for other in self._judged()]
        return digest(*(part.encode() for part in parts))

    def is_current(self, name: str) -> bool:
        record = self._record(name)
        return record.get("inputs") == self.inputs(name) and all(
            (ROOT / path).exists() and _fingerprint(ROOT / path, name) == seen
            for path, seen in record["outputs"].items()
        )

    def run(self, wanted: list[str]) -> None:
        others = [*wanted, *self._judged()] if _RESULTS in wanted else wanted
        stale = [n for n in self.names if n in others and n != _RESULTS and not self.is_current(n)]
        if stale:
            self.prepare(with_data=max(stale) >= _FIRST_WITH_DATA)
            self._run_all(sorted(stale, key=lambda name: (*_SLOWEST, name[:2]).index(name[:2])))
        if _RESULTS in wanted and not self.is_current(_RESULTS):
            self._run_all([_RESULTS])

    def prepare(self, with_data: bool) -> None:
        """Compile, and cut the days into slots, once for all the notebooks."""
        if not self.cache.exists():
            shutil.rmtree(self.cache.parent, ignore_errors=True)
            print("compiling the library ...", flush=True)
            runner.side_by_side(warm.solvers, warm.simulator, *[warm.days] * with_data)
            self.cache.mkdir(parents=True, exist_ok=True)
        warm.load()

    def job(self, name: str, scratch: Path) -> Job:
        environment = {"MECMDP_OUTPUT": str(scratch / "out"), "MECMDP_EXECUTED": str(self.folder)}
        return Job(_source(name), scratch, environment=environment)

    def tables(self) -> list[Path]:
        """Those that the notebooks have made from the present code, but for synthetic ones."""
        current = [name for name in self.names if self._record(name) and self.is_current(name)]
        paths = [ROOT / path for name in current for path in self._record(name)["outputs"]]
        return [path for path in paths if compare.is_comparable(path)]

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
        if _code() != self.code or self.inputs(name) != inputs:
            what = f"notebooks/{name}.ipynb" if _code() == self.code else "the library or the kit"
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


def main(arguments: list[str]) -> None:
    """The course's notebooks, and then perhaps `--only NAME` or `--verify`."""
    names = list(takewhile(lambda word: not word.startswith("--"), arguments))
    with only_run():
        build = Build(names)
        build.run(arguments[-1:] if "--only" in arguments else names)
        print(build.data.summary)
        all_agree = compare.report(build.tables(), build.data.real)
    if "--verify" in arguments and not all_agree:
        raise PipelineError("the regenerated tables are not the published ones")


def _source(name: str) -> Path:
    return ROOT / "notebooks" / f"{name}.ipynb"


def _code() -> str:
    """Stands for the library, the kit, and the versions of what they compute and draw with."""
    paths = sorted([*ROOT.glob("mecmdp/**/*.py"), *ROOT.glob("notebooks/kit/*.py")])
    packages = ("numpy", "scipy", "pandas", "numba", "matplotlib", "seaborn")
    versions = " ".join([sys.version, *map(metadata.version, packages)])
    return digest(versions.encode(), *(path.read_bytes() for path in paths))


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
