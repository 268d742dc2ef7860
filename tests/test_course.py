"""The notebooks as committed, and the code and links of the docs."""

import ast
import re
import tomllib
from pathlib import Path

import nbformat
import pytest
import yaml

import mecmdp as mm
from mecmdp._paper.run_study import SETTINGS

ROOT = Path(__file__).parents[1]
NOTEBOOKS = {path.stem: nbformat.read(path, 4) for path in sorted(ROOT.glob("notebooks/*.ipynb"))}
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_blocks(markdown):
    return re.findall(r"```python\n(.*?)```", markdown, re.DOTALL)


def solutions(name):
    folded = [cell.source for cell in NOTEBOOKS[name].cells if "<details>" in cell.source]
    return [code for source in folded for code in code_blocks(source)]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_opens_with_its_question_and_its_exercises_run(name):
    opening = NOTEBOOKS[name].cells[0].source
    assert "This notebook answers" in opening and "It assumes" in opening
    assert 2 <= len(solutions(name)) <= 3
    for code in solutions(name):
        assert "assert" in code
        exec(code, {})


@pytest.mark.parametrize("name", [name for name in NOTEBOOKS if name != "study"])
def test_notebook_is_committed_as_run_on_the_real_data(name):
    cells = [cell for cell in NOTEBOOKS[name].cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error" and output.get("name") != "stderr"
        text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
        assert "SYNTHETIC" not in text and not re.search(r"(^|\s)/\w+/", text)


def test_every_figure_of_the_paper_has_its_files():
    for number in [*(f"0{n}" for n in range(1, 9)), *(f"A{n}" for n in range(1, 7))]:
        kinds = {path.suffix for path in ROOT.glob(f"figures/fig{number}_*")}
        diagram = number in ("01", "02", "03", "05", "A2")
        assert kinds == ({".pdf", ".png"} if diagram else {".pdf", ".png", ".csv"})


@pytest.mark.parametrize(
    "page", [p for p in PAGES if code_blocks(p.read_text())], ids=lambda p: p.name
)
def test_the_docs_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(code_blocks(page.read_text())), names)
    assert names["mm"] is mm


def test_links_lead_somewhere():
    texts = [(page.parent, page.read_text()) for page in PAGES]
    for notebook in NOTEBOOKS.values():
        texts += [
            (ROOT / "notebooks", c.source) for c in notebook.cells if c.cell_type == "markdown"
        ]
    for folder, text in texts:
        for target in re.findall(r"\]\((?!http|#)([\w./-]+)", text):
            assert (folder / target).exists(), target


def test_docs_name_the_whole_interface_and_every_study_setting():
    interface, own_data = (
        (ROOT / "docs" / f"{n}.md").read_text() for n in ("interface", "own-data")
    )
    assert [
        name for name in [*mm.__all__, *mm.simulate.__kwdefaults__] if f"`{name}" not in interface
    ] == []
    assert [name for name in SETTINGS if f"`{name.upper()}" not in own_data] == []
    cell = next(c for c in NOTEBOOKS["study"].cells if "parameters" in c.metadata.get("tags", []))
    parameters = {line.targets[0].id for line in ast.parse(cell.source).body}
    assert parameters - {"folder"} == set(SETTINGS) - {"name"}


def test_conda_environment_and_pins_keep_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["notebooks"] + extras["dask"] + extras["dev"]
    *listed, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    on_pypi = {entry.replace("python-tzdata", "tzdata") for entry in listed}
    assert on_pypi == {*wanted, "python" + project["requires-python"], "make", "pip"}
    assert pip == {"pip": ["-e ."]}
    pinned = set(re.findall(r"^([\w-]+)==", (ROOT / "constraints.txt").read_text(), re.MULTILINE))
    assert {entry.split(">")[0] for entry in wanted + extras["bench"] + extras["browser"]} <= pinned
