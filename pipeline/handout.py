"""`make handout`: the course without its solutions, and all that a student needs to run it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat

from kit import published, verdicts
from pipeline import ROOT, PipelineError, course
from pipeline.editions import without_solutions
from pipeline.files import copy, copy_pages, rebuilt


def main(names: list[str]) -> None:
    names = names or course.names()
    with rebuilt(ROOT / "build" / "handout") as draft:
        copy_pages(draft)
        shutil.copy(ROOT / "pipeline" / "handout.md", draft / "README.md")
        (draft / "notebooks").mkdir()
        for name in (*names, "study"):
            path = Path("notebooks", f"{name}.ipynb")
            nbformat.write(without_solutions(nbformat.read(ROOT / path, 4)), draft / path)
        library, kit = _wheels(draft.parent / "source", draft / "wheels", course.judged(names))
        (draft / "requirements.txt").write_text(f"./wheels/{library}[notebooks]\n./wheels/{kit}\n")
    print("The student edition is in build/handout/. Its README says how to start.")


def _wheels(source: Path, folder: Path, judged: list[str]) -> list[str]:
    """Built from a copy, since setuptools leaves files behind and would pack stale ones."""
    copy(source, "mecmdp", "pyproject.toml", "README.md", "LICENSE")
    copy(source, "notebooks/kit", "notebooks/pyproject.toml")
    kit, found = source / "notebooks" / "kit", {name: verdicts.of(name) for name in judged}
    (kit / verdicts.SHIPPED.name).write_text(json.dumps(found))
    shutil.copytree(ROOT / "data" / "published", kit / published.SHIPPED.name)
    pip = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-build-isolation", "-w"]
    if subprocess.run([*pip, str(folder), str(source), str(source / "notebooks")]).returncode:
        raise PipelineError("the wheels could not be built; pip says why above")
    return sorted(path.name for path in folder.iterdir())
