"""`make`: run the notebooks that are out of date, and publish each one's outputs together.

A notebook writes only to a scratch folder that we name for it. With the real data its outputs
then go to figures/ and docs/, and otherwise to build/synthetic/.
"""

import argparse
import json
import os
import shutil
import tempfile
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Any

import nbformat

from pipeline import ROOT, PipelineError, compare, course, data, digests, passages, runner, warm
from pipeline.course import needs
from pipeline.digests import digest
from pipeline.editions import with_outputs_of, with_solutions
from pipeline.files import only_run, write_together
from pipeline.runner import Job


class Build:
    def __init__(self, names: list[str]) -> None:
        self.names, self.data = names or course.names(), data.find()
        self.folder = ROOT / "build" / ("real" if self.data.real else "synthetic")
        self.home = ROOT if self.data.real else self.folder  # of figures/ and docs/
        self.touched = digests.of_changes(course.shared_inputs())  # first, so that none slips by
        self.data_touched = digests.of_changes(self.data.files)
        self.code = digests.of_code(course.shared_inputs())
        self.cache = ROOT / "build" / "cache" / digest(self.code, self.data.signature)
        os.environ["MECMDP_CACHE"] = str(self.cache)

    def inputs(self, name: str) -> str:
        """Stands for all that a notebook's outputs depend on."""
        notebook, needed = course.read(course.source(name)), needs(name)
        cells = digests.of_cells(notebook)
        parts = [self.code, cells, self.data.signature if needed.data else ""]
        if needed.verdicts:
            parts += [self._record(other).get("shown", "") for other in self._judged]
        return digest(*parts)

    def is_current(self, name: str) -> bool:
        record = self._record(name)
        return record.get("inputs") == self.inputs(name) and all(
            _fingerprint(ROOT / path, name) == seen for path, seen in record["outputs"].items()
        )

    def run(self, wanted: list[str]) -> None:
        last = [name for name in wanted if needs(name).verdicts]
        needed = [*wanted, *self._judged] if last else wanted
        first = [name for name in self.names if name in needed and name not in last]
        for stage in (first, last):
            stale = [name for name in stage if not self.is_current(name)]
            for name in set(stage) - set(stale):
                self._renew_prose(name)
            if stale:
                self.prepare(with_data=any(needs(name).data for name in stale))
                self._run_all(sorted(stale, key=lambda name: -needs(name).seconds))

    def prepare(self, with_data: bool) -> None:
        """Compile, and cut the days into slots, once for all the notebooks."""
        if not self.cache.exists():
            shutil.rmtree(self.cache.parent, ignore_errors=True)
            print("compiling the library ...", flush=True)
            runner.side_by_side(warm.solvers, warm.simulator, *[warm.days] * with_data)
            self.cache.mkdir(parents=True, exist_ok=True)

    def job(self, name: str, scratch: Path) -> Job:
        environment = {"MECMDP_OUTPUT": str(scratch / "out"), "MECMDP_EXECUTED": str(self.folder)}
        if needs(name).verdicts:
            environment["MECMDP_JUDGED"] = " ".join(self._judged)
        return Job(course.source(name), scratch, environment=environment)

    def outputs(self) -> list[Path]:
        """All that the notebooks have made from the present code."""
        current = [name for name in self.names if self._record(name) and self.is_current(name)]
        return [ROOT / path for name in current for path in self._record(name)["outputs"]]

    def _run_all(self, names: list[str]) -> None:
        inputs = {name: self.inputs(name) for name in names}
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            for name in names:
                self._stamp(name).unlink(missing_ok=True)
            jobs = [self.job(name, Path(scratch, name)) for name in names]
            with closing(runner.run(jobs)) as ended:
                for job in ended:
                    name = job.source.stem
                    try:
                        self._publish(job, inputs[name])
                    except OSError as error:
                        raise PipelineError(f"{name} ran, but published nothing: {error}") from None
                    print(f"notebooks/{job.source.name} ... {job.seconds:.0f} s", flush=True)

    def _publish(self, job: Job, inputs: str) -> None:
        name = job.source.stem
        try:
            executed = job.result(keep_failed_at=self.folder / f"{name}.failed.ipynb")
        except PipelineError as error:
            raise PipelineError(f"{name} failed, and published nothing.\n{error}") from None
        self._check_untouched()
        # The outputs go into the source as it now stands, which keeps all of a teacher's metadata.
        solved = with_solutions(source := course.read(job.source))
        if self.inputs(name) != inputs or _code_of(executed) != _code_of(solved):
            raise PipelineError(f"notebooks/{name}.ipynb was edited during the run; build it again")
        notebook = with_outputs_of(executed, solved)
        files = {self.folder / job.source.name: _as_file(notebook)}
        if self.data.real and solved == source:  # an assignment stays unsolved
            files[job.source] = _as_file(notebook)
        made = job.scratch / "out"
        for path in sorted(made.glob("*/*")):
            files[self.home / path.relative_to(made)] = path.read_bytes()
        if self.data.real:
            texts = {path.stem: path.read_text(encoding="utf-8") for path in made.glob("*.md")}
            files |= passages.filled_in(texts)

        compare.keep_published([path for path in files if path.parent == ROOT / "figures"])
        write_together(files)
        outputs = {path.relative_to(ROOT).as_posix(): _fingerprint(path, name) for path in files}
        record = {"inputs": inputs, "shown": digests.of_outputs(notebook), "outputs": outputs}
        write_together({self._stamp(name): json.dumps(record, indent=1).encode()})

    def _check_untouched(self) -> None:
        """A file that was changed and changed back may have been read in between."""
        same_code = digests.of_changes(course.shared_inputs()) == self.touched
        if not same_code or digests.of_changes(self.data.files) != self.data_touched:
            shutil.rmtree(self.cache, ignore_errors=True)
            what = "the data" if same_code else "the library or the kit"
            raise PipelineError(f"{what} was edited during the run; build again")

    def _renew_prose(self, name: str) -> None:
        """Give the built copy of a notebook that need not run the text that its source has now."""
        copy, source = self.folder / f"{name}.ipynb", course.read(course.source(name))
        built = course.read(copy)
        if (renewed := with_outputs_of(built, with_solutions(source))) != built:
            write_together({copy: _as_file(renewed)})

    @cached_property
    def _judged(self) -> list[str]:
        return course.judged(self.names)

    def _stamp(self, name: str) -> Path:
        return self.folder / f"{name}.done"

    def _record(self, name: str) -> dict:
        try:
            return json.loads(self._stamp(name).read_bytes())
        except (FileNotFoundError, ValueError):
            return {}


def main(arguments: list[str]) -> None:
    options = argparse.ArgumentParser(prog="python -m pipeline build")
    options.add_argument("names", nargs="*", help="other notebooks than the Makefile's")
    part = options.add_mutually_exclusive_group()
    part.add_argument("--only", metavar="NAME", help="one notebook, with those that it needs")
    part.add_argument("--paper", action="store_true", help="the paper's figures and verdicts")
    options.add_argument("--verify", action="store_true", help="fail if a table has changed")
    given = options.parse_args(arguments)
    with only_run():
        build = Build(given.names)
        wanted = course.of_the_paper(build.names) if given.paper else build.names
        wanted = [course.find(given.only, build.names)] if given.only else wanted
        build.run(wanted)
        print(build.data.summary)
        outputs = build.outputs()
        all_agree = compare.report(list(filter(compare.is_comparable, outputs)), build.data.real)
        lost = compare.no_longer_made(outputs) if given.verify and wanted == build.names else []
    if lost:
        raise PipelineError(f"no notebook makes these published files any more: {', '.join(lost)}")
    if given.verify and not all_agree:
        raise PipelineError("the regenerated tables are not the published ones")


def _code_of(notebook: Any) -> list[str]:
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


def _as_file(notebook: Any) -> bytes:
    return (nbformat.v4.writes(notebook) + "\n").encode()


def _fingerprint(path: Path, notebook: str) -> str | None:
    """Of the part of a file that this notebook's run made; None if the file is lost."""
    try:
        if path.suffix == ".ipynb":
            cells = course.read(path)
            return digest(digests.of_cells(cells), digests.of_outputs(cells))
        if path.suffix == ".md":
            return digest(passages.written_by(notebook, path))
        return digest(path.read_bytes())
    except (FileNotFoundError, PipelineError):
        return None
