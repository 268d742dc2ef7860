"""The cells to run for a hand-in: the student's own, with our set-up and our checks put back."""

from typing import Any, NamedTuple

from pipeline.grading.assignments import FIRST, TODAY, Assignment, Cells, Edition, lines_of

# In place of the last line of a check from before 0.3.0, which kept no record of the days loaded.
_SCORE_UNSEEN = """from kit import loaded_days
loaded_days.require_unseen(day)
loaded_days.unnoted()(score)()"""


class Step(NamedTuple):
    code: str
    is_ours: bool = True
    part: int | None = None  # the part that it checks, from 0


def steps_for(cells: Cells, assignment: Assignment) -> list[Step]:
    today, edition = assignment.editions[0], assignment.edition_of(cells)
    rules = today if edition.version == FIRST else edition  # the first gave no points
    parameters = today.code("parameters")[0]

    def check(of: Edition, part: int) -> Step:
        code = of.code("check")[part]
        if assignment.needs_data and "require_unseen" not in code:
            code = code.rstrip().removesuffix("score()") + _SCORE_UNSEEN
        return Step(f"{parameters}\n{code}", part=part)

    steps = [Step(f"{parameters}\n{rules.setup}")]
    for code in (cell["source"] for cell in cells if cell["type"] == "code"):
        if parts := parts_checked_in(code, assignment):
            if added_to_a_check(code, assignment):  # such as the answer itself
                steps.append(Step(_without_ends_of_checks(code, assignment), is_ours=False))
            steps += [check(rules, part) for part in parts]
        elif 2 * len(_lines(code) & _lines(edition.setup)) > len(_lines(edition.setup)):
            steps += [Step(parameters), Step(code, is_ours=False), Step(rules.setup)]
        elif code.strip():
            steps.append(Step(code, is_ours=False))

    # A check that failed or is missing is tried at the end. Today's may also pass an answer that an
    # earlier one refused by a rule that it never stated; but Assignment 3 has changed its scale.
    parts = list(range(len(assignment.parts)))
    steps += [check(rules, part) for part in parts]
    if rules.version != TODAY and not assignment.needs_data:
        steps += [Step(f"{parameters}\n{today.setup}"), *(check(today, part) for part in parts)]
    return steps


def parts_checked_in(code: str, assignment: Assignment) -> list[int]:
    """A check is known by its last line, which no other cell of ours has."""
    theirs = {line.rstrip() for line in code.split("\n")}
    ends = _ends_of_checks(assignment)
    return sorted({part for end, part in ends.items() if end in theirs})


def added_to_a_check(code: str, assignment: Assignment) -> str:
    """The lines of a check's cell that are the student's own."""
    ours = {
        line for each in assignment.editions for c in each.code("check") for line in lines_of(c)
    }
    pairs = zip(code.split("\n"), lines_of(code), strict=True)
    return "\n".join(line for line, bare in pairs if bare not in ours)


def reporting_to(path: Any, check: str) -> str:
    """A check that writes the value of its last line, which is its points or None, to a file."""
    *body, last = check.rstrip().split("\n")
    write = f"__import__('pathlib').Path({str(path)!r}).write_text(str({last}))"
    return "\n".join([*body, write])


def _without_ends_of_checks(code: str, assignment: Assignment) -> str:
    ends = _ends_of_checks(assignment)
    return "\n".join(line for line in code.split("\n") if line.rstrip() not in ends)


def _ends_of_checks(assignment: Assignment) -> dict[str, int]:
    checks = [enumerate(edition.code("check")) for edition in reversed(assignment.editions)]
    return {code.rstrip().split("\n")[-1]: part for each in checks for part, code in each}


def _lines(code: str) -> set[str]:
    return set(lines_of(code)) - {""}
