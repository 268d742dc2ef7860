"""The lecturer's page shows all that a student wrote, and nothing of it is active."""

import re
from html.parser import HTMLParser

import pandas as pd
import pytest
from hand_ins import NAMES, SCRIPT, handed_in, handed_in_from, tagged
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output, new_raw_cell

from pipeline.grading import pages, submissions
from pipeline.grading.assignments import Assignment
from pipeline.grading.essays import writing_in

WORDS = "Each factor stays below one."
PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="  # noqa: E501
NONE = "No written answer."


@pytest.fixture
def page(tmp_path):
    def essays_page(notebook, number=1):
        (tmp_path / "a.ipynb").write_text(notebook, "utf-8")
        (file,) = submissions.find(tmp_path)
        writing = writing_in(file.cells, Assignment.read(NAMES[number - 1]))
        row = {
            "student": "ana",
            "file": "a.ipynb",
            "assignment": "one",
            "writing": writing,
            "others": ["essay.pdf"],
        }
        return pages.essays([row]).decode()

    return essays_page


def add(cell):
    return lambda cells: cells.append(cell)


def before_the_rubric(cells):
    cells[-2].source = cells[-2].source.replace("*Rubric", f"{WORDS}\n\n*Rubric")


def after_the_question_again(cells):
    question = next(line for line in cells[-2].source.split("\n") if line.endswith("?"))
    cells[-1].source = f"{question}\n{WORDS}"


def on_the_line_of_the_question(cells):
    cells[-2].source = cells[-2].source.replace("?", f"? {WORDS}")


def after_the_placeholder(cells):
    cells[-1].source += f" {WORDS}"


def in_a_check(cells):
    tagged(cells, "check")[0].source += f"\n# {WORDS}"


@pytest.mark.parametrize(
    "change",
    [
        before_the_rubric,
        after_the_question_again,
        on_the_line_of_the_question,
        after_the_placeholder,
        in_a_check,
        lambda cells: cells.insert(0, new_markdown_cell(WORDS)),
        add(new_markdown_cell(f"<!-- {WORDS} -->")),
        add(new_raw_cell(WORDS)),
        add(new_code_cell(f"# {WORDS}")),
        add(new_code_cell(f'print("{WORDS}")')),
        add(new_code_cell(WORDS)),
        add(new_code_cell(f'essay = """{WORDS}"""')),
        add(new_markdown_cell(f"| a | b |\n|---|---|\n| $|TV - V|$ | {WORDS} |")),
        add(new_markdown_cell(f"| a | b |\n|---|---|\n| x |TV - V| {WORDS} |")),
    ],
)
def test_text_shows_wherever_it_stands(page, change):
    shown = page(handed_in(1, change, solved=False))
    visible = re.sub(r"(?s)<details>.*?</details>", "", shown)
    assert WORDS in visible and NONE not in shown and "Rubric" not in shown


@pytest.mark.parametrize("number", [1, 2, 3])
def test_no_text_of_ours_counts_as_an_answer_in_any_edition(page, number):
    def blank(cells):
        for cell in tagged(cells, "starter"):
            cell.source = ""

    editions = [handed_in_from(v, number, blank) for v in ("0.1.0-b", "0.1.0-c", "0.2.0", "0.3.0")]
    for notebook in (handed_in(number, solved=False), *editions):
        assert NONE in page(notebook, number)


@pytest.mark.parametrize(
    "cell",
    [
        new_markdown_cell(
            "![a.png](attachment:a.png)", attachments={"a.png": {"image/png": PIXEL}}
        ),
        new_markdown_cell(f"![](data:image/png;base64,{PIXEL})"),
        new_code_cell("plot()", outputs=[new_output("display_data", {"image/png": PIXEL})]),
    ],
)
def test_pasted_pictures_and_saved_figures_show(page, cell):
    shown = page(handed_in(1, add(cell)))
    assert f'src="data:image/png;base64,{PIXEL}"' in shown
    assert "attachment:" not in shown and NONE not in shown


@pytest.mark.parametrize(
    "form", ["${}$", "$${}$$", r"\({}\)", r"\[{}\]", "\\begin{{align}}\n{}\n\\end{{align}}"]
)
def test_mathematics_is_drawn_without_a_script(page, form):
    shown = page(handed_in(1, add(new_markdown_cell(form.format(r"\frac{\beta_d}{2} < 1")))))
    assert re.search(r"<math.*<mfrac>.*β", shown) and "<script" not in shown


def test_a_styled_table_an_interactive_figure_and_another_file_show(page):
    table = pd.DataFrame({"bound": [0.123]}).style.highlight_max(color="red").to_html()
    bundles = [
        {"text/html": table, "text/plain": "<Styler>"},
        {"application/vnd.plotly.v1+json": {}},
    ]
    outputs = [new_output("display_data", bundle) for bundle in bundles]
    shown = page(handed_in(1, add(new_code_cell("show()", outputs=outputs))))
    assert re.search(r'<td style="background-color: ?red;?">0.123', shown)
    assert "plotly" in shown and "essay.pdf" in shown


def test_nothing_of_a_students_is_active(page):
    class Elements(HTMLParser):
        def handle_starttag(self, tag, attributes):
            self.found.append((tag, dict(attributes)))

    def elements(html):
        parser = Elements()
        parser.found = []
        parser.feed(html.partition("</h1>")[2])
        return parser.found

    remote = "http://localhost/a.png"
    texts = [SCRIPT, "<style>p {display: none}</style>", f"![x]({remote})", f"<img src='{remote}'>"]
    texts += [rf"$\text{{{SCRIPT}}} \href{{{remote}}}{{x}} \style{{color: white}}{{y}}$"]
    outputs = [new_output("display_data", {"text/html": SCRIPT, "text/plain": SCRIPT})]
    active = f'<p onclick="x" style="background: url({remote})">a<img src="{remote}"><a href="b">c'
    outputs += [new_output("display_data", {"text/html": active})]
    outputs += [new_output("display_data", {"image/svg+xml": f"<svg>{SCRIPT}</svg>"})]
    cells = [*map(new_markdown_cell, texts), new_code_cell(SCRIPT, outputs=outputs)]
    shown = page(handed_in(1, *map(add, cells)))
    assert "display: none" in shown and remote in shown
    for tag, attributes in elements(shown):
        assert tag not in ("script", "style", "a", "svg") and not {"onclick", "href"} & {
            *attributes
        }
        assert "url" not in attributes.get("style", "")
        assert attributes.get("src", "data:").startswith("data:")
