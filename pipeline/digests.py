"""Short digests of what a run depends on and of what it made. They leave out all prose."""

import ast
import hashlib
import json
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pipeline import ROOT
from pipeline.editions import tags, with_solutions

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "matplotlib", "seaborn")


def digest(*parts: str | bytes) -> str:
    encoded = (part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()[:16]


def of_code(files: list[Path]) -> str:
    """Stands for each of these files, and for the versions of the packages below them."""
    parts: list[str | bytes] = [sys.version, *map(metadata.version, _PACKAGES)]
    for path in files:
        content = path.read_bytes()
        code = _without_prose(content) if path.suffix == ".py" else content
        parts += [path.relative_to(ROOT).as_posix(), code]
    return digest(*parts)


def of_changes(files: list[Path]) -> str:
    """Changes whenever one of these files is written or replaced, even by the same content."""
    found = [(path, path.stat()) for path in files if path.exists()]
    return digest(repr([(path, s.st_ino, s.st_mtime_ns, s.st_ctime_ns) for path, s in found]))


def of_cells(notebook: Any) -> str:
    """Stands for the code, that of folded solutions included, and for the tags of all cells."""
    cells = [*notebook.cells, *with_solutions(notebook).cells]
    code = [(cell.source, tags(cell)) for cell in cells if cell.cell_type == "code"]
    return digest(json.dumps([code, [tags(cell) for cell in notebook.cells if tags(cell)]]))


def of_outputs(notebook: Any) -> str:
    shown = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    return digest(json.dumps(shown, sort_keys=True))


@cache  # a build asks again after each notebook, and parsing is slow
def _without_prose(content: bytes) -> str | bytes:
    """A Python file's syntax tree, which has no comments, less its docstrings."""
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):  # the notebook that imports it will say where
        return content
    for node in ast.walk(tree):
        documented = ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
        if isinstance(node, documented) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    return ast.dump(tree)
