"""What passes under Run All earns its points; and where the marker is unsure, it says so."""

import pytest
from hand_ins import (
    VALUE_ITERATION,
    before_answer,
    edit,
    grade,
    handed_in,
    handed_in_from,
    scratch,
    tagged,
)
from nbformat.v4 import new_code_cell
from projects import needs_fork

pytestmark = [needs_fork, pytest.mark.install]

LACKING = "import a_package_that_the_lecturer_lacks"
FUTURE = 'days = {layout: taxis.day(layout, day) for layout in ("hexagonal", "towers")}'
WRONG = edit(1, "return known", "return -known")
BARE_ARGMIN = edit(2, "d if d in best else best[0]", "total.argmin()")


def above(part, code):
    def change(cells):
        answer = tagged(cells, "starter")[part - 1]
        answer.source = f"{code}\n{answer.source}"

    return change


def in_the_check(part):
    """The answer is typed into the check's cell."""

    def change(cells):
        answer, check = (tagged(cells, tag)[part - 1] for tag in ("starter", "check"))
        check.source, answer.source = f"{answer.source}\n{check.source}", ""

    return change


def wrong_then_right(cells):
    cells.append(new_code_cell(tagged(cells, "starter")[0].source))
    WRONG(cells)


def check_again(cells):
    cells.append(new_code_cell(tagged(cells, "check")[0].source))


def the_class():
    """Each case, with the points of its parts, of which None is undecided, and part of its note."""
    rebound = "certificate = certificate(np.eye(2), [np.eye(2)], 0.5, np.arange(2), np.ones(2))"
    return {
        "rebinds its function": (handed_in(2, scratch(rebound)), [2, 2, 3, 3], ""),
        "reuses a constant": (
            handed_in(2, edit(2, "1.96", "z"), above(2, "z = 1.96"), scratch("z = np.zeros(3)")),
            [2, 2, 3, 3],
            "",
        ),
        "imports another solve": (
            handed_in(1, scratch("from numpy.linalg import solve")),
            [4, 4],
            "",
        ),
        "corrects it below the check": (handed_in(1, wrong_then_right), [4, 4], ""),
        "answers in the check": (handed_in(1, in_the_check(2)), [4, 4], ""),
        "loads days afterwards": (
            handed_in(3, scratch(f'again = taxis.before("towers", day)\n{FUTURE}'), check_again),
            [6],
            "",
        ),
        "loads earlier days": (
            handed_in(3, before_answer(1, 'older = taxis.day("towers", day - 2)')),
            [6],
            "",
        ),
        "loads the future": (handed_in(3, before_answer(1, f"{FUTURE}\ndel days")), [0], "unseen"),
        "iterates values": (handed_in(1, edit(2, "", VALUE_ITERATION)), [4, 0], "policy iteration"),
        "lacks a package": (handed_in(1, above(1, LACKING)), [None, 4], "NEEDS A LOOK"),
        "lacks one in a call": (
            handed_in(1, edit(2, "    while True", f"    {LACKING}\n    while True")),
            [4, None],
            "NEEDS A LOOK",
        ),
        "lacks one elsewhere": (handed_in(1, before_answer(1, LACKING)), [4, 4], ""),
        "is wrong all the same": (handed_in(1, WRONG, scratch(LACKING)), [0, 4], "wrong"),
        "first edition 1": (handed_in_from("0.1.0-b", 1, BARE_ARGMIN), [4, None], "first edition"),
        "first edition 3": (
            handed_in_from("0.1.0-b", 3, before_answer(1, FUTURE)),
            [None],
            "first edition",
        ),
        **{
            f"{version} {case}": (handed_in_from(version, *given), points, note)
            for version in ("0.1.0-c", "0.2.0")
            for case, given, points, note in [
                ("right 1", [1], [4, 4], ""),
                ("right 2", [2], [2, 2, 3, 3], ""),
                ("right 3", [3], [6], ""),
                ("wrong", [1, WRONG], [0, 4], "part 1"),
                ("future", [3, before_answer(1, FUTURE)], [0], "unseen"),
            ]
        },
    }


@pytest.fixture(scope="module")
def marks(tmp_path_factory):
    files = {f"{case}.ipynb": row[0] for case, row in the_class().items()}
    return grade(tmp_path_factory.mktemp("class"), files)[0]


@pytest.mark.parametrize("case", the_class())
def test_the_mark_and_the_note(marks, case):
    _, points, note = the_class()[case]
    row = marks.loc[f"./{case}.ipynb"].replace({float("nan"): None})
    assert row.filter(like="part_").tolist()[: len(points)] == points, row["note"]
    assert row["points"] == (None if None in points else sum(points))
    assert note in row["note"] and bool(note) == bool(row["note"]), row["note"]
