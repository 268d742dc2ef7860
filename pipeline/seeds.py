"""`make seeds`: no verdict may hang on our seed."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

from kit.verdicts import TIMED, found_in
from pipeline import PipelineError, course, runner
from pipeline.build import Build
from pipeline.files import only_run

OTHER_SEEDS = (101, 102, 103, 104, 105)


def verdicts(notebook: Any) -> dict[str, str]:
    return {row["claim"]: row["verdict"] for row in found_in(notebook) if row["group"] != TIMED}


def main(names: list[str]) -> None:
    names = names or course.names()
    sources = {name: course.read(course.source(name)) for name in names}
    published = {name: verdicts(book) for name, book in sources.items() if _has_seed(book)}
    flipped, checked = [], 0
    with only_run(), tempfile.TemporaryDirectory() as scratch:
        build, jobs = Build(names), []
        build.prepare(with_data=False)
        for name in filter(published.get, names):
            for seed in OTHER_SEEDS:
                jobs.append(job := build.job(name, Path(scratch, f"{name}-{seed}")))
                job.parameters = {"seed": seed}
        with closing(runner.run(jobs)) as ended:
            for job in ended:
                name, seed = job.source.stem, job.parameters["seed"]
                found = verdicts(job.result())
                changed = [c for c, verdict in published[name].items() if found.get(c) != verdict]
                flipped += [f"{claim} with seed {seed}: {found.get(claim)}" for claim in changed]
                checked += len(published[name])
                print(f"{name}, seed {seed}: {len(changed)} of {len(found)} changed", flush=True)
    if flipped or not checked:
        total = f"{len(flipped)} of {checked} verdicts changed"
        raise PipelineError("\n  ".join([total, *flipped]))
    print(f"All {checked} verdicts under {len(OTHER_SEEDS)} other seeds equal the published ones.")


def _has_seed(notebook: Any) -> bool:
    cells = [cell for cell in notebook["cells"] if "parameters" in cell["metadata"].get("tags", [])]
    return any(line.startswith("seed =") for cell in cells for line in cell.source.splitlines())
