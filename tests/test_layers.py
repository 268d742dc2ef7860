"""The boundaries: between the library's layers, around its wheel, and around its public names."""

import ast
import doctest
import inspect
import json
import re
import subprocess
import sys
from functools import cached_property
from graphlib import TopologicalSorter
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mecmdp as mm
import mecmdp.envs

ROOT = Path(__file__).parents[1]
PACKAGES = ["mecmdp", "kit", "pipeline"]  # each may import from those before it
MODULES = {
    ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder, package in zip((ROOT, ROOT / "notebooks", ROOT), PACKAGES, strict=True)
    for path in folder.glob(f"{package}/**/*.py")
}
SHARED = ("_checks", "_defaults", "_jit", "_jit_cache", "_matrices", "_stored")
MAY_IMPORT = {
    "paper": set(),
    "_plots": set(),
    "_mdp": {"_plots"},
    "_city": {"_plots", "_mdp"},
    "_io": {"_city"},
    "_placement": {"_mdp", "_city"},
    "policies": {"_mdp", "_city", "_placement"},
    "_sim": {"_plots", "_mdp", "_city", "_placement", "policies"},
    "datasets": {"_city", "_io"},
    "envs": {"_city", "_placement", "policies", "_sim"},
}


def imported(code):
    """Every dotted name that the code imports, also inside functions."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_follow_the_layers_and_make_no_cycle():
    graph = {}
    for module, path in MODULES.items():
        names = list(imported(path.read_text("utf-8")))
        package, layer, *_ = *module.split("."), ""
        later = PACKAGES[PACKAGES.index(package) + 1 :]
        assert not [name for name in names if name.split(".")[0] in later], module
        graph[module] = {n if n in MODULES else n.rpartition(".")[0] for n in names} & set(MODULES)
        if package == "mecmdp" and layer in MAY_IMPORT:
            used = {other.split(".")[1] for other in graph[module]} - {layer, *SHARED}
            assert used <= MAY_IMPORT[layer], module
    TopologicalSorter(graph).prepare()


def test_import_loads_no_plotting_no_jupyter_and_no_gymnasium():
    heavy = {"matplotlib", "seaborn", "IPython", "ipywidgets", "gymnasium", "pooch"}
    code = f"import sys, mecmdp; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def code_of(path):
    if path.suffix == ".py":
        return path.read_text("utf-8")
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


@pytest.mark.parametrize(
    "path",
    [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/kit/*.py")],
    ids=lambda p: p.name,
)
def test_the_course_uses_public_names_only(path):
    code = code_of(path)
    assert [name for name in imported(code) if "._" in name or name.startswith("pipeline")] == []
    private = [
        ast.unparse(node)
        for node in ast.walk(ast.parse(code))
        if isinstance(node, ast.Attribute) and re.match(r"_(?!_)|__dict__", node.attr)
    ]
    assert [name for name in private if not re.fullmatch(r"self\.\w+|sys\._getframe", name)] == []


def public_things():
    for module in (mm, mm.policies, mm.datasets, mecmdp.envs):
        for name in module.__all__:
            if inspect.ismodule(thing := getattr(module, name)):
                continue
            yield f"{module.__name__}.{name}", thing
            for member in vars(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member)
                described = inspect.isroutine(value) or isinstance(
                    value, property | cached_property
                )
                if described and not member.startswith("_"):
                    yield f"{module.__name__}.{name}.{member}", value


THINGS = dict(public_things())


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (".datasets." in n)) for n in THINGS]
)
def test_docstring_answers_shift_tab_and_its_example_runs(name, request):
    thing = THINGS[name]
    text = inspect.cleandoc(thing.__doc__ or "")
    assert text
    if isinstance(thing, property | cached_property):
        return
    if thing is not mm.DataWarning:
        for parameter in inspect.signature(thing).parameters:
            if parameter != "self" and not parameter.startswith("_"):
                assert re.search(rf"^ +\**{parameter}: ", text, re.MULTILINE), parameter
    assert inspect.isclass(thing) or "Returns:" in text
    if name.startswith("mecmdp.datasets."):
        request.getfixturevalue("real")
    example = doctest.DocTestParser().get_doctest(
        text, {"mm": mm, "np": np, "pd": pd}, name, None, 0
    )
    assert example.examples
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed = doctest.DocTestRunner(optionflags=flags).run(example).failed
    plt.close("all")
    assert not failed
