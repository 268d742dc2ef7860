"""`make grade` on our real assignments, in all their editions."""

import copy

import pytest
from hand_ins import (
    HINT,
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

pytestmark = pytest.mark.install

LACKING = "import a_package_that_the_lecturer_lacks"
FUTURE = 'days = {layout: taxis.day(layout, day) for layout in ("hexagonal", "towers")}'
WRONG = edit(1, "return known", "return -known")
BARE_ARGMIN = edit(2, "d if d in best else best[0]", "total.argmin()")
PLAIN_LOOPS = """
def certificate(cost, transitions, gamma, actions, values):
    worst = 0
    for P in transitions:
        ahead = [sum(P[a, j] * values[j] for j in range(len(values))) for a in range(len(P))]
        own, least = -np.inf, np.inf
        for s in range(len(values)):
            own = max(own, cost[s, actions[s]] + gamma * ahead[actions[s]] - values[s])
            for a in range(len(P)):
                least = min(least, cost[s, a] + gamma * ahead[a] - values[s])
        worst = max(worst, (own - least) / (1 - gamma))
    return worst
"""


NUMBA = "from numba import njit\n@njit(cache=True)\ndef one():\n    return 1\nassert one() == 1"


def duplicate(tag):
    def change(cells):
        cell = tagged(cells, tag)[0]
        cells.insert(cells.index(cell), copy.deepcopy(cell))

    return change


def delete(tag):
    return lambda cells: [cells.remove(cell) for cell in tagged(cells, tag)]


def lose_metadata(cells):
    for cell in cells:
        cell.metadata = {}


def split_the_check(cells):
    check = tagged(cells, "check")[0]
    first, check.source = check.source.split("\n\n\n", 1)
    cells.insert(cells.index(check), new_code_cell(first))


def answer(code):
    return lambda cells: tagged(cells, "starter")[0].update(source=code)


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
        "copies": (handed_in(1, duplicate("starter"), duplicate("check")), [4, 4], ""),
        "moves": (handed_in(1, list.reverse), [4, 4], ""),
        "deletes": (handed_in(1, delete("check"), delete("parameters")), [4, 4], ""),
        "splits": (handed_in(1, split_the_check, lose_metadata), [4, 4], ""),
        "loops": (handed_in(2, edit(3, "", PLAIN_LOOPS)), [2, 2, 3, 3], ""),
        "compiles": (handed_in(2, above(1, NUMBA)), [2, 2, 3, 3], ""),
        "blank 1": (handed_in(1, solved=False), [0, 0], "wrong"),
        "blank 3": (handed_in(3, solved=False), [0], "not cheap enough"),
        "typo": (handed_in(1, edit(1, "return known", "return (")), [None, 4], "SyntaxError"),
        "endless": (handed_in(1, edit(2, "return actions", "pass")), [4, 0], "endless"),
        "takes the hint": (
            handed_in(3, answer(HINT), before_answer(1, "for capacity in (10, 50): pass")),
            [4],
            "4 of 6",
        ),
        "times the future": (handed_in(3, before_answer(1, f"%%time\n{FUTURE}")), [0], "unseen"),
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
        "loads earlier days, and later ones afterwards": (
            handed_in(
                3, before_answer(1, 'taxis.day("towers", day - 2)'), scratch(FUTURE), check_again
            ),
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
        "is wrong all the same": (handed_in(1, WRONG), [0, 4], "wrong"),
        "first edition 1": (handed_in_from("0.1.0-b", 1, BARE_ARGMIN), [4, None], "first edition"),
        "first edition 3": (
            handed_in_from("0.1.0-b", 3, before_answer(1, FUTURE)),
            [None],
            "first edition",
        ),
        **{
            f"{version} {case}": (handed_in_from(version, *given), points, note)
            for version in ("0.1.0-c", "0.2.0", "0.3.0")
            for case, given, points, note in [
                ("right 1", [1], [4, 4], ""),
                ("right 2", [2], [2, 2, 3, 3], ""),
                ("the hint", [3, answer(HINT)], [6], ""),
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
