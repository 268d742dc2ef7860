"""The notebooks as committed, the handout, and the code and links of the docs."""

import ast
import os
import re
import shutil
import subprocess
import symtable
import sys
import tomllib
from operator import attrgetter
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
import yaml
from PIL import Image

import mecmdp as mm
import mecmdp.paper
from kit import verdicts
from mecmdp._defaults import DEFAULTS
from pipeline import course
from pipeline.editions import without_solutions
from pipeline.study import SETTINGS

ROOT = Path(__file__).parents[2]
NAMES = course.names()
NOTEBOOKS = {name: nbformat.read(ROOT / f"notebooks/{name}.ipynb", 4) for name in [*NAMES, "study"]}
ASSIGNMENTS = course.assignments(NAMES)
LESSONS = [name for name in NAMES if name not in ASSIGNMENTS]
PAGES = [*ROOT.glob("*.md"), ROOT / "data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code_blocks(markdown):
    return re.findall(r"```python\n(.*?)```", markdown, re.DOTALL)


def markdown_of(path):
    if path.suffix != ".ipynb":
        return path.read_text("utf-8")
    return "\n".join(c.source for c in NOTEBOOKS[path.stem].cells if c.cell_type == "markdown")


def tagged(notebook, tag):
    return [cell for cell in notebook["cells"] if tag in cell["metadata"].get("tags", [])]


def is_stored(node):
    return isinstance(node.ctx, ast.Store)


def parameters(notebook):
    (cell,) = tagged(notebook, "parameters")
    return {line.targets[0].id for line in ast.parse(cell.source).body}


@pytest.mark.parametrize("name", [*LESSONS, "study"])
def test_solutions_come_last_and_each_gives_its_reasoning(name):
    cells, solutions = NOTEBOOKS[name].cells, tagged(NOTEBOOKS[name], "solution")
    assert solutions == cells[-len(solutions) :] and solutions[0].source.startswith("## Solutions")
    for cell in solutions:  # JupyterLab shows the first line of a folded cell
        assert cell.cell_type == "markdown" or cell.source.startswith("# The code of solution")
    exercises = tagged(NOTEBOOKS[name], "exercise")
    assert len(exercises) <= sum(cell.cell_type == "markdown" for cell in solutions)
    student = without_solutions(NOTEBOOKS[name]).cells
    below = [student[student.index(cell) + 1].source for cell in exercises]
    assert below and set(below) == {"# Your answer"}
    assert name == "study" or all(cell.get("outputs", True) for cell in solutions)


@pytest.mark.parametrize("name", LESSONS)
def test_no_claim_is_judged_above_a_lessons_exercises(name):
    cells, exercises = NOTEBOOKS[name].cells, tagged(NOTEBOOKS[name], "exercise")
    above = cells[: cells.index(exercises[-1])] if name < "11" or name >= "20" else []
    assert not verdicts.gives_verdicts({"cells": above})


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_no_visible_cell_or_solution_needs_a_name_from_a_folded_cell(name):
    hidden = set()
    for cell in (cell for cell in NOTEBOOKS[name].cells if cell.cell_type == "code"):
        table = symtable.symtable(cell.source, name, "exec")
        bound = {s.get_name() for s in table.get_symbols() if s.is_assigned()}
        nodes = list(ast.walk(ast.parse(cell.source)))
        if cell in tagged(NOTEBOOKS[name], "hide-input") and "solution" not in cell.metadata.tags:
            changed = [n.value for n in nodes if isinstance(n, ast.Subscript) and is_stored(n)]
            hidden |= bound | {node.id for node in changed if isinstance(node, ast.Name)}
        else:
            names = [node for node in nodes if isinstance(node, ast.Name)]
            own = {n.id for n in names if is_stored(n)} | {getattr(n, "arg", "") for n in nodes}
            assert not hidden & {node.id for node in names} - own - bound
            hidden -= bound


@pytest.mark.parametrize("name", [name for name in NAMES if name != "19_results"])
def test_each_parameter_is_used_and_never_overwritten(name):
    cells = [c for c in NOTEBOOKS[name].cells if c.cell_type == "code"]
    tree = ast.parse(
        "\n".join(c.source for c in cells if c not in tagged(NOTEBOOKS[name], "parameters"))
    )
    used = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Load)}
    assigned = {
        node.id
        for line in tree.body
        for target in getattr(line, "targets", [getattr(line, "target", ast.Pass())])
        for node in ast.walk(target)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    assert parameters(NOTEBOOKS[name]) <= used - assigned


@pytest.mark.parametrize("name", LESSONS)
def test_notebook_is_committed_as_run_on_the_real_data(name):
    cells = [cell for cell in NOTEBOOKS[name].cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error" and output.get("name") != "stderr"
        text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
        assert "SYNTHETIC" not in text and not re.search(r"(^|\s)/\w+/", text)
        assert not re.search(r"\{'\w[^{}]*': |it/s|s/it", text)  # a raw dict, or a progress bar


@pytest.mark.parametrize("name", NAMES)
def test_no_notebook_says_that_it_needs_no_data_and_reads_it(name):
    code = "\n".join(cell.source for cell in NOTEBOOKS[name].cells if cell.cell_type == "code")
    reads = re.search(r"Taxis\(|Authors\(|mm\.datasets\.", code)
    assert course.needs(name).data or not reads


def test_every_figure_and_theorem_of_the_paper_is_covered():
    results = (ROOT / "docs" / "results.md").read_text("utf-8")
    for number in [*(f"0{n}" for n in range(1, 9)), *(f"A{n}" for n in range(1, 7))]:
        kinds = {path.suffix for path in ROOT.glob(f"figures/fig{number}_*")}
        diagram = number in ("01", "02", "03", "05", "A2")
        assert kinds == ({".pdf", ".png"} if diagram else {".pdf", ".png", ".csv"})
        name = "Fig. " + number.lstrip("0").replace("A", "A.")
        assert (f"[{name}]" if diagram else f"\n- **{name}") in results
    assert all(f"\n- **Theorem {n}**" in results for n in range(1, 7))


def test_make_paper_draws_every_figure_in_the_papers_index():
    figures = (ROOT / "docs" / "paper-index.md").read_text("utf-8").partition("## Figures")[2]
    listed = set(re.findall(r"\(\.\./figures/(\w+)\.png\)", figures))
    cells = [cell for name in course.of_the_paper(NAMES) for cell in NOTEBOOKS[name].cells]
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert len(listed) >= 14 and [name for name in listed if f'"{name}"' not in code] == []


def test_every_passage_of_the_docs_is_what_its_notebook_showed():
    marked = r"(?s)<!-- [\w-]+, written by (\w+) -->\n(.*?)<!-- end -->"
    passages = [found for page in PAGES for found in re.findall(marked, page.read_text("utf-8"))]
    assert passages
    for name, text in passages:
        outputs = [output for cell in NOTEBOOKS[name].cells for output in cell.get("outputs", [])]
        assert text in [output.get("data", {}).get("text/markdown") for output in outputs]


@pytest.mark.slow
def test_a_copy_of_the_notebooks_runs_elsewhere_with_other_parameters_and_writes_nothing(tmp_path):
    folder = tmp_path / "my copy"
    shutil.copytree(ROOT / "notebooks", folder, ignore=shutil.ignore_patterns("__pycache__"))
    before = {
        path: path.stat().st_mtime_ns for path in [*folder.rglob("*"), *ROOT.glob("figures/*")]
    }
    env = {name: value for name, value in os.environ.items() if not name.startswith("MECMDP")}
    env |= {"PYTHONDONTWRITEBYTECODE": "1", "JUPYTER_PREFER_ENV_PATH": "1"}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    arguments = [
        "02_distance_model.ipynb",
        tmp_path / "out.ipynb",
        "-p",
        "trials",
        "7",
        "-p",
        "w",
        "3",
    ]
    subprocess.run([sys.executable, "-m", "papermill", *arguments], cwd=folder, env=env, check=True)
    ran = (tmp_path / "out.ipynb").read_text("utf-8")
    assert "difference in 7 models" in ran and "with w = 3" in ran
    assert before == {
        p: p.stat().st_mtime_ns for p in [*folder.rglob("*"), *ROOT.glob("figures/*")]
    }


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_handout_holds_no_solution(name):
    whole = NOTEBOOKS[name]
    student = without_solutions(whole)
    nbformat.validate(student)
    sources = [cell["source"] for cell in student["cells"]]
    assert not [cell for cell in tagged(whole, "solution") if cell["source"] in sources]
    assert not [cell for cell in tagged(student, "check") if cell["outputs"]]
    assert tagged(student, "starter") == tagged(whole, "starter")


@pytest.mark.parametrize(
    ("name", "wrong"),
    [("03", {"gamma": 0}), ("03", {"N": 1000}), ("06", {"trials": 3}), ("22", {"day": -3})]
    + [("04", {"r": 0}), ("04", {"gamma": 0})]
    + [(name[:2], {"day": 0.5}) for name in ("08", "09", "21", "23", "30", "32", "43")],
)
def test_a_parameter_that_a_lesson_cannot_take_is_refused_at_once(name, wrong):
    (notebook,) = (notebook for title, notebook in NOTEBOOKS.items() if title.startswith(name))
    given, first, *_ = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    exec(given, names := {})
    with pytest.raises(ValueError, match=f"{next(iter(wrong))} must be"):
        exec(first, names | wrong)


def test_the_pages_list_every_public_name_and_every_field_of_a_slot():
    interface, policy = (
        (ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in ("interface", "own-policy")
    )
    public = {*mm.__all__, *(f"datasets.{name}" for name in mm.datasets.__all__)} - {"datasets"}
    public |= {f"policies.{name}" for name in mm.policies.__all__ if name not in public}
    public |= {"envs.MigrationEnv", "paper.simulate"}
    assert set(re.findall(r":: mecmdp\.(\S+)", interface)) == public
    table = policy.split("## What a slot holds")[1].split("\n## ")[0]
    slot = mm.Controller(mm.Network.hexagonal(rings=1), 1).observe([0])
    assert [name for name in dir(slot) if name[0] != "_" and f"`{name}" not in table] == []


def comparing(names):
    """The page ends in a paired table, and in a PDF that is one column wide."""
    mine = names["paired"].set_index("policy").loc["mine"]
    assert mine["n"] == 5 and mine["low"] < mine["percent"] < mine["high"]
    document = Path("comparison.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in document and b"/Type3" not in document


def exploring(names):
    table, own = names["why"].table, names["own"]
    user = own.scenario.users.get_loc(names["user"])
    assert table["new_host"].idxmax() == own.hosts[names["worst"], user] != table.index[0]
    assert f" {table.index[0]}," in str(names["why"]) and Path("worst.html").exists()


def recipes(names):
    wide = names["by_spacing"][1000]
    assert wide["proposed(max_distance=3)"] < wide["always"] < names["by_spacing"][500]["always"]
    assert names["latencies"].set_index("policy")["latency_mean"].idxmin() == "always"
    assert names["energies"].set_index("policy")["kwh_backhaul"].idxmax() == "always"
    assert 0.05 < names["in_cloud"] < 0.95
    assert names["back"].mean_cost == pytest.approx(names["costs"].mean())


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.stem != "exploring"), id=page.name)
        for page in PAGES
        if code_blocks(page.read_text("utf-8"))
    ],
)
def test_the_docs_code_runs_and_gives_what_its_page_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with plt.style.context("default"):
        exec("\n".join(code_blocks(page.read_text("utf-8"))), names := {})
    assert names["mm"] is mm
    for check in (comparing, exploring, recipes):
        if check.__name__ == page.stem:
            check(names)


def test_links_lead_somewhere():
    texts = [(page.parent, page.read_text("utf-8")) for page in PAGES]
    for notebook in NOTEBOOKS.values():
        texts += [
            (ROOT / "notebooks", c.source) for c in notebook.cells if c.cell_type == "markdown"
        ]
    for folder, text in texts:
        for target, anchor in re.findall(r"\]\((?!http|#)([\w./-]+)#?((?:[^()]|\(\w+\))*)", text):
            assert (folder / target).exists(), target
            if anchor:
                titles = re.findall(r"(?m)^#+ (.+)", markdown_of(folder / target))
                if not target.endswith(".ipynb"):  # JupyterLab takes the heading as written
                    titles = [re.sub(r"[^\w -]", "", title.lower()) for title in titles]
                assert anchor in [title.replace(" ", "-") for title in titles]


def test_the_index_covers_the_paper_and_its_names_and_verdicts_exist():
    index, results = (
        (ROOT / "docs" / f"{n}.md").read_text("utf-8") for n in ("paper-index", "results")
    )
    rows = re.findall(r"(?m)^\| (.*?) \| (\[.*?) \| (.*?) \| (.*?) ?\|$", index)
    for _, _, library, outcome in rows:  # the links are tested above
        for name in re.findall(r"`(.+?)`", library):
            assert attrgetter(name)(mm)
        assert [v for v in re.findall(r"“(.+?)”", outcome) if f"- **{v}**" not in results] == []
    assert [row for row in rows if row[0].startswith("Eq") and "`paper." not in row[2]] == []
    listed = "; ".join(row[0] for row in rows)
    wanted = [f"Theorem {n}" for n in range(1, 7)] + [f"Fig. {n};" for n in range(1, 9)]
    wanted += [f"Fig. A.{n}" for n in range(1, 7)] + ["Algorithm 1", "Corollary 1", "Lemma 1"]
    assert [part for part in wanted if part not in listed] == []
    spans = re.findall(r"Eqs?\. \((\d+)\)(?: (?:to|and) \((\d+)\))?", listed)
    assert [n for a, b in spans for n in range(int(a), int(b or a) + 1)] == list(range(1, 22))


@pytest.mark.parametrize("number", [*"12345678", *(f"A.{n}" for n in range(1, 7))])
def test_each_figure_of_the_paper_has_a_heading_and_a_caption(number):
    texts = [markdown_of(Path(f"{name}.ipynb")) for name in NAMES]
    assert any(f"## Fig. {number}:" in text and f"*Fig. {number}. " in text for text in texts)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_only_plotting_wording_and_solutions_are_folded_and_no_cell_is_long(name):
    for cell in (cell for cell in NOTEBOOKS[name].cells if cell.cell_type == "code"):
        if cell in tagged(NOTEBOOKS[name], "hide-input"):
            showing = r"figure|gif|out\.(verdicts?|passage|page|table)\(|# For the (wording|page)"
            is_for_show = re.search(showing, cell.source)
            assert is_for_show or cell in tagged(NOTEBOOKS[name], "solution")
        else:
            assert not re.search(r"out\.(verdict|passage)\(", cell.source)
        assert cell.source.count("out.verdict(") <= 1
        assert len(cell.source.splitlines()) <= 50


def test_the_readmes_snippet_fits_a_narrow_terminal(capsys):
    with pd.option_context("display.width", 80, "display.max_columns", 0):
        exec(code_blocks((ROOT / "README.md").read_text("utf-8"))[0], {})
    printed = capsys.readouterr().out
    assert "mean_cost" in printed and "..." not in printed
    assert max(map(len, printed.splitlines())) <= 80


def test_the_readmes_animation_moves_and_is_small():
    path = ROOT / "figures" / "ours_tour.gif"
    with Image.open(path) as picture:
        assert picture.n_frames > 20 and path.stat().st_size < 1_500_000


def test_docs_name_every_study_setting():
    own_data = (ROOT / "docs" / "own-data.md").read_text("utf-8")
    assert [name for name in SETTINGS if f"`{name.upper()}" not in own_data] == []
    assert parameters(NOTEBOOKS["study"]) - {"folder"} == set(SETTINGS) - {"name"}


def test_conda_environment_and_pins_keep_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    parts = [entry for name in ("build", "study", "lab", "handout") for entry in extras[name]]
    assert sorted(parts) == sorted(extras["notebooks"])
    assert {*extras["test"], *extras["lint"]} <= set(extras["dev"])
    wanted = project["dependencies"] + extras["notebooks"] + extras["dask"] + extras["dev"]
    wanted = [entry.split(";")[0] for entry in wanted if "<" not in entry]  # conda has no wheels
    *listed, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    on_pypi = {entry.replace("python-tzdata", "tzdata") for entry in listed} | {"gymnasium>=1.0"}
    assert on_pypi == {*wanted, "python" + project["requires-python"], "make", "pip"}
    assert pip == {"pip": ["gymnasium>=1.0", "-e .", "-e ./notebooks"]}
    pins = (ROOT / "constraints.txt").read_text("utf-8")
    pinned = set(re.findall(r"^([\w-]+)==", pins, re.MULTILINE))
    everything = [entry for extra in [project["dependencies"], *extras.values()] for entry in extra]
    assert {re.split("[<>]", entry)[0] for entry in everything} <= pinned
    assert re.search(r"numba==0\.62\.\d+ ; platform_machine == 'x86_64' and .*'darwin'", pins)


def test_the_studys_parameters_are_the_librarys_defaults():
    exec(tagged(NOTEBOOKS["study"], "parameters")[0].source, given := {})
    shared = (set(given) & set(DEFAULTS)) - {"capacity"}  # which the study chooses
    assert {name: given[name] for name in shared} == {name: DEFAULTS[name] for name in shared}
