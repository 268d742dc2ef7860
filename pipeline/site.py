"""`make site`: the executed notebooks, the docs and the docstrings as one static site."""

import re
from pathlib import Path
from typing import Any

import nbformat
from sphinx.cmd.build import build_main

from pipeline import ROOT, PipelineError, course
from pipeline.editions import without_solutions
from pipeline.files import copy_pages, rebuilt

_SETTINGS = {
    "project": "mecmdp",
    "html_title": "mecmdp",
    "html_theme": "furo",
    "html_show_copyright": False,
    "html_copy_source": False,
    "html_static_path": ["_static"],
    "html_css_files": ["site.css"],
    "extensions": [
        "myst_nb",
        "sphinx.ext.autodoc",
        "sphinx.ext.napoleon",
        "sphinx-mathjax-offline",  # so that reading the site contacts nobody
    ],
    "nb_execution_mode": "off",
    "nb_render_markdown_format": "myst",
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 3,
    "default_role": "literal",
    "autodoc_typehints": "none",
    "autodoc_member_order": "bysource",
    "napoleon_use_ivar": True,
}
_STYLE = """\
.cell_output .output.text_html, .cell_output table { display: block; overflow-x: auto; }
.cell_output img { background: white; height: auto !important; }
.highlight pre { white-space: pre-wrap; overflow-wrap: anywhere; }
@media (min-width: 80em) { .content { width: 54em; } .toc-drawer { display: none; } }
.math { overflow-x: auto; }
table.docutils { font-size: 0.85em; }
table.docutils td { vertical-align: top; }
"""
_PAPER = "# The paper in one file\n\n```{literalinclude} paper.py\n```\n"
_NUMBERED = r"(?:Fig\.|Theorem|Lemma|Corollary|Algorithm|Eq\.|Section) [\w.()-]+"
_PAGES = {
    "Findings": "results differences beyond",
    "Manual": "model own-data own-policy exploring comparing recipes interface benchmarks "
    "../data/README ../data/published/README",
    "Contributing": "../CONTRIBUTING code-map",
}


def main(names: list[str]) -> None:
    with rebuilt(ROOT / "build" / "site") as draft:
        source = draft.with_name("source")
        _gather([*(names or course.names()), "study"], source)
        options = ["-q", "-W", "--keep-going", "-d", str(draft.with_name("trees"))]
        if build_main([*options, str(source), str(draft)]):
            raise PipelineError("the site has the warnings above, so it was not replaced")
    print("The site is in build/site/; open index.html.")


def _gather(notebooks: list[str], source: Path) -> None:
    """The project's own layout, so that the same links work there and in the repository."""
    copy_pages(source)
    (source / "docs" / "paper.md").write_text(_PAPER)
    for page in source.glob("docs/*.md"):
        page.write_text(_with_site_links(page.read_text("utf-8")), encoding="utf-8")
    (source / "notebooks").mkdir()
    for path in (Path("notebooks", f"{name}.ipynb") for name in notebooks):
        notebook, secret = nbformat.read(ROOT / path, 4), course.needs(path.stem).assignment
        _add_search_entries(notebook, path.stem)
        for cell in notebook.cells:
            cell.source = _with_site_links(cell.source)
        nbformat.write(without_solutions(notebook) if secret else notebook, source / path)
    menus = {"Course": ["docs/course", "docs/paper", "docs/paper-index", "docs/symbols"]}
    for section in (ROOT / "docs" / "course.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        if lessons := re.findall(r"(?m)^- \[(.+)\]\(\.\./(notebooks/\w+)\.ipynb\)", section):
            menus[section.split("\n")[0]] = [f"{title} <{page}>" for title, page in lessons]
    planned = "".join(page for pages in menus.values() for page in pages)
    if others := [f"notebooks/{name}" for name in notebooks if f"/{name}>" not in planned]:
        menus["More notebooks"] = others
    menus |= {title: [f"docs/{page}" for page in pages.split()] for title, pages in _PAGES.items()}
    index = _with_site_links((ROOT / "README.md").read_text(encoding="utf-8"))
    for title, pages in menus.items():
        index += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n" + "\n".join([*pages, "```\n"])
    (source / "index.md").write_text(index, encoding="utf-8")
    (source / "conf.py").write_text("".join(f"{k} = {v!r}\n" for k, v in _SETTINGS.items()))
    (source / "_static").mkdir()
    (source / "_static" / "site.css").write_text(_STYLE)


def _with_site_links(markdown: str) -> str:
    """The site shows paper.py as a page. Its anchors drop the case and punctuation of a heading."""

    def converted(anchor: re.Match[str]) -> str:
        return re.sub(r"[^\w-]", "", anchor[0].lower())

    markdown = re.sub(r"\]\([\w./]*\bpaper\.py\)", "](/docs/paper.md)", markdown)
    return re.sub(r"(?<=\.ipynb#)(?:[^()\s]|\(\w+\))+", converted, markdown)


def _add_search_entries(notebook: Any, name: str) -> None:
    """Let a search for "Fig. 6" find the section that the index to the paper names for it.

    Sphinx's search drops the digits of a query, except where it matches an entry of the index.
    """
    index = (ROOT / "docs" / "paper-index.md").read_text(encoding="utf-8")
    row = rf"(?m)^\| ([^|]*) \| \[\d\d: ([^]]*)\]\(\.\./notebooks/{name}\.ipynb"
    for subject, heading in re.findall(row, index):
        for entry in re.findall(_NUMBERED, subject):
            directive = f"```{{index}} ! {entry}\n```\n\n"
            for cell in notebook.cells:
                cell.source = re.sub(rf"(?m)^(?=##+ {re.escape(heading)})", directive, cell.source)
