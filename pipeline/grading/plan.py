"""Turn a hand-in into a plan for marking: the student's cells, with our checks where they stood."""

import ast
import re
from typing import Any, NamedTuple

from pipeline.grading.assignments import FIRST, TODAY, Assignment, Cells, Edition, lines_of

Step = str | int  # a cell of the student's code, or the number from 0 of a part to check


class Check(NamedTuple):
    setup: str  # the code that it needs first
    code: str
    is_todays: bool


class Plan(NamedTuple):
    """All that the marking kernel needs to know."""

    parameters: str  # the lecturer's
    setup: str  # that of the student's edition
    steps: list[Step]
    functions: list[str]  # by part
    points: list[int]  # likewise
    checks: list[list[Check]]  # likewise; the best outcome of a part's checks counts
    is_timed: bool  # whether the edition's text states the time limit
    doubt: str  # why a lost point may be no fault of the student's, if there is such a reason


def plan_for(cells: Cells, assignment: Assignment) -> Plan:
    today, edition = assignment.editions[0], assignment.edition_of(cells)
    is_first = edition.version == FIRST
    doubt = "this is the first edition, whose rules differ from today's" if is_first else ""
    return Plan(
        parameters=today.code("parameters")[0],
        setup=(today if is_first else edition).setup,
        steps=_steps(cells, assignment, edition),
        functions=[part.function for part in assignment.parts],
        points=[part.points for part in assignment.parts],
        checks=[_checks(assignment, edition, part) for part in range(len(assignment.parts))],
        is_timed=edition.states_a_time_limit,
        doubt=doubt,
    )


def own_code(cells: Cells, assignment: Assignment) -> list[str]:
    """The code cells that the student wrote or changed, less what stands in our checks."""
    ours = {tuple(lines_of(c["source"])) for e in assignment.editions for c in e.cells}
    steps = _steps(cells, assignment, assignment.edition_of(cells))
    return [s for s in steps if isinstance(s, str) and s.strip() and tuple(lines_of(s)) not in ours]


def _checks(assignment: Assignment, edition: Edition, part: int) -> list[Check]:
    """An earlier edition's own check shows what its student saw.

    Today's may also pass a right answer that the earlier one refused by a rule that it never
    stated. But the third assignment's rules and scale have changed, so there only its own counts.
    """
    today = assignment.editions[0]
    todays = Check(today.setup, today.code("check")[part], is_todays=True)
    if edition.version in (TODAY, FIRST):
        return [todays]
    own = Check(edition.setup, edition.code("check")[part], is_todays=False)
    return [own] if assignment.needs_data else [todays, own]


def _steps(cells: Cells, assignment: Assignment, edition: Edition) -> list[Step]:
    starters = {_bare(code) for each in assignment.editions for code in each.code("starter")}
    steps: list[Step] = []
    for code in (cell["source"] for cell in cells if cell["type"] == "code"):
        if parts := _parts_checked_by(code, assignment, edition):
            steps += [_added_to_a_check(code, assignment), *parts]
        elif _bare(code) not in starters:
            steps.append(code)
    return [step for step in steps if step != ""]


def _parts_checked_by(code: str, assignment: Assignment, edition: Edition) -> list[int]:
    """A check is known by its last line, which no other cell of ours has."""
    theirs, found = {line.rstrip() for line in code.split("\n")}, set()
    for each in (edition, *assignment.editions):
        for part, check in enumerate(each.code("check")):
            if check.rstrip().split("\n")[-1] in theirs:
                found.add(part)
    return sorted(found)


def _added_to_a_check(code: str, assignment: Assignment) -> str:
    """The statements and comments that a student put into a check's cell, such as the answer."""
    checks = [check for edition in assignment.editions for check in edition.code("check")]
    ours = {ast.dump(node) for check in checks for node in ast.parse(check).body}
    our_lines = {line for check in checks for line in lines_of(check)}
    try:
        nodes: Any = ast.parse(re.sub(r"(?m)^[%!].*", "", code)).body
    except (SyntaxError, ValueError):
        return code
    lines = code.split("\n")
    for node in nodes:
        if ast.dump(node) in ours:
            first = min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
            for number in range(first - 1, node.end_lineno):
                comment = lines[number].partition("#")[2]
                is_ours = not comment or lines_of(lines[number])[0] in our_lines
                lines[number] = "" if is_ours else f"#{comment}"
    lines = [line for line in lines if not line.startswith("#") or line.rstrip() not in our_lines]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip()


def _bare(code: str) -> str:
    return re.sub(r'(?s)""".*?"""|#[^\n]*|\s', "", code)
