"""The assignments' checks pass our solutions, and reject what the text forbids."""

import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from hand_ins import HINT, VALUE_ITERATION

import kit.data
import mecmdp as mm
from kit import guards, loaded_days
from pipeline.editions import tags, with_solutions

FOLDER = Path(__file__).parents[2] / "notebooks"
BOOKS = {path.name[:2]: nbformat.read(path, 4) for path in sorted(FOLDER.glob("??_assign*.ipynb"))}
SOLVED = {number: with_solutions(book) for number, book in BOOKS.items()}
MODEL = "mm.DistanceMDP(max_distance=len(b) - 1, p0=p0, p=p, q=q, gamma=gamma, **{})".format(
    '{"migration": lambda x: b[x], "transmission": lambda y: c[y]}'
)
# It squares the matrix while that is small, and iterates otherwise.
ITERATING = """
    d, V = np.arange(len(b)), np.zeros(len(b))
    cost, at = b[d - actions] + c[actions], np.asarray(actions)
    up, down = np.where(at > 0, p, p0), np.where(at > 0, q, 0)
    step = lambda V: gamma * (up * V[at + 1] + down * V[at - 1] + (1 - up - down) * V[at])
    if len(b) < 100:
        M = np.column_stack([step(unit) for unit in np.eye(len(b))])
        for _ in range(40):
            cost, M = cost + M @ cost, M @ M
        return cost
    for _ in range(500):
        V = cost + step(V)
    return V
"""


@pytest.fixture(autouse=True)
def fresh_kernel(monkeypatch):
    """The third assignment watches which days are loaded, until its kernel ends."""
    monkeypatch.setattr(loaded_days, "_loaded", [])
    monkeypatch.setattr(loaded_days, "_excused", set())
    monkeypatch.setattr(mm.datasets, "_loaded", [])


def failures(notebook, edit=lambda source: source, **parameters):
    """Run the cells, with the answers edited, and give the complaint of each check that fails."""
    names, found = {"__name__": "student"}, []
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        try:
            exec(edit(cell.source) if "starter" in tags(cell) else cell.source, names)
        except AssertionError as error:
            found.append(str(error))
        names |= parameters
    return found


def marked(*case):
    """The third check simulates whole days, and value iteration runs long under the guard."""
    is_slow = case[0] == "43" or "no policy" in case
    return pytest.param(*case, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize("name", [marked(name) for name in BOOKS])
def test_each_check_fails_on_the_starter_and_passes_on_the_solution(name):
    checks = [cell for cell in BOOKS[name].cells if "check" in tags(cell)]
    assert len(failures(BOOKS[name], trials=20)) == len(checks) > 0
    assert failures(SOLVED[name], trials=20) == []
    assert not [cell for cell in BOOKS[name].cells if cell.get("outputs")]


@pytest.mark.parametrize("name", BOOKS)
def test_the_solutions_pass_ruff(name):
    command = [sys.executable, "-m", "ruff", "check", "--stdin-filename", "solved.ipynb"]
    text = nbformat.writes(SOLVED[name]).replace("  # noqa: F401", "")
    subprocess.run(command, input=text, text=True, cwd=FOLDER.parent, check=True)


FORBIDDEN = [
    ("41", "return known", f"return {MODEL}.evaluate(actions)", "calls mecmdp"),
    ("41", "return known", "return np.linalg.solve([[1]], [known])[0]", "calls numpy.linalg"),
    ("41", "return known", "return known + np.zeros([len(b)] * 2)[0]", "O(N) memory"),
    ("41", "    alpha, beta, known", ITERATING + "    alpha, beta, known", "values are wrong"),
    ("41", "return known", "while True:\n        pass", "too slow"),
    ("41", "return actions", "return kit.theorems.largest_step(abs, 1, 1)", "calls kit"),
    ("41", "d if d in best else best[0]", "total.argmin()", "rule on ties"),
    ("41", " + 1e-9", "", "rule on ties"),
    ("42", "return max(bounds)", "return theorems.best_within(cost, transition, gamma)", "kit"),
    ("42", "return max(bounds)", "return 0", "broken"),
    ("42", "return max(bounds)", "return 2 * max(bounds)", "tighter"),
    ("42", "1.96", "1", "misses r too often"),
    ("42", "1.96", "3", "wider"),
    ("43", "def cost(", "mm.LearnedPolicy.fit(yesterday)\n    def cost(", "LearnedPolicy"),
    ("43", "def cost(", "return 'online'\n    def cost(", "OnlineLearner"),
    ("43", "def cost(", "taxis.day('towers', day)\n    def cost(", "must stay unseen"),
    ("43", "def design(", "today = taxis.day('towers', day)\ndef design(", "stay unseen"),
    ("43", "def design(", "taxis.day('hexagonal', day + 1)\ndef design(", "loaded day 3"),
    (
        "41",
        "            return actions",
        f"            return actions{VALUE_ITERATION}",
        "no policy",
    ),
]


@pytest.mark.parametrize(("name", "old", "new", "complaint"), [marked(*c) for c in FORBIDDEN])
def test_checks_reject_what_the_text_forbids(name, old, new, complaint):
    import kit.theorems  # noqa: F401

    found = failures(SOLVED[name], lambda source: source.replace(old, new), trials=20)
    assert [text for text in found if complaint in text], found


@pytest.mark.parametrize(
    "call", ["taxi_day('towers', offset=day)", "taxi_trace()", "authors_day('hexagonal', day)"]
)
def test_the_third_check_sees_what_the_library_loads(real, call):
    (found,) = failures(SOLVED["43"], lambda source: f"mm.datasets.{call}\n{source}")
    assert "must stay unseen" in found


def test_the_hints_idea_earns_4_of_6(real, capsys):
    assert failures(BOOKS["43"], lambda _: HINT) == []
    assert "4 of 6 points" in capsys.readouterr().out


def test_an_answer_may_import_inside_its_function(monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    importing = "    import colorsys\n    alpha, beta,"
    assert not failures(SOLVED["41"], lambda s: s.replace("    alpha, beta,", importing), trials=5)
    assert "colorsys" in sys.modules


def test_a_students_own_check_has_the_time_limit_of_marking(monkeypatch):
    monkeypatch.setattr(guards, "SECONDS", 0.1)
    with pytest.raises(AssertionError, match="the answer did not end within"), kit.without():
        for _ in range(6000):
            time.sleep(0.01)


@pytest.mark.parametrize(
    "policy",
    [
        "'adjusted'",
        pytest.param(
            "lambda slot: slot.migration_cost + 3.2 * slot.transmission_cost",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_no_reference_policy_passes_the_third(policy):
    (found,) = failures(BOOKS["43"], lambda _: f"def design(yesterday):\n    return {policy}")
    assert found.startswith("not cheap enough yet")


@pytest.mark.install
@pytest.mark.parametrize("day", [*range(-2, 4), "synthetic"])
def test_our_policy_gets_full_points_on_every_day(day, monkeypatch, capsys):
    if day == "synthetic":
        monkeypatch.setattr(kit.data, "_has_real_data", lambda: False)
    assert failures(SOLVED["43"], day=2 if day == "synthetic" else day) == []
    assert "6 of 6 points" in capsys.readouterr().out
