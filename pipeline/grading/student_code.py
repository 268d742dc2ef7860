"""Run a student's cells as Run All would, with our own checks in the places of theirs.

This runs in the marking kernel. The student's cells get a namespace of their own, and so cannot
change what the checks use. Where a failure may be due to this machine or to another edition's
rules, the part gets no points at all, and not 0.
"""

import ast
import re
import sys
import traceback
from contextlib import nullcontext, suppress
from functools import partial
from numbers import Real
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from IPython.core.inputtransformer2 import TransformerManager

import mecmdp as mm
from kit import guards, loaded_days
from pipeline.grading.assignments import defines
from pipeline.grading.forks import CRASHED, in_a_fork
from pipeline.grading.plan import Check, Plan

_TIMING_MAGIC = re.compile(r"\A\s*%%(time|timeit|capture)\b.*|(?m:(?<![^\s])%time +)")
_LACKING = (ImportError, FileNotFoundError)  # what the student's own machine may well have
_LONGEST_STEP = 3 * guards.SECONDS  # a last resort, since cells and checks time themselves


class Failed(Exception):
    """The student's part fails, for the reason given."""


class Unsure(Exception):
    """The part did not pass here, but may have passed for the student."""


class Outcome(NamedTuple):
    points: float
    message: str
    is_sure: bool = True
    is_written: bool = True


class StudentCode:
    """Marks all the parts when it is made."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._steps = plan, [*plan.steps, *range(len(plan.functions))]
        self._ours = {check.setup: self._set_up(check.setup) for c in plan.checks for check in c}
        self._module = ModuleType("__main__")
        self._theirs = vars(self._module)
        self._theirs |= self._set_up(plan.setup)
        self._theirs |= {"display": print, "get_ipython": _shell_without_magics}
        self._parameters = {k: v for k, v in self._theirs.items() if _is_parameter(v)}
        if "day" in self._parameters:
            loaded_days.watch()
        self._errors: dict[int, BaseException] = {}  # by step
        self._stopped: dict[int, str] = {}  # likewise; these are left out
        self._outcomes: dict[int, Outcome] = {}  # by part: the best so far
        self._checked_at: dict[int, int] = {}  # by part: the step of its last check

        while True:  # in a new copy of the kernel, until all the remaining steps end
            calls = [partial(self._take, step) for step in range(len(self._steps))]
            results, reason = in_a_fork(calls, _LONGEST_STEP)
            if not reason:
                break
            self._stopped[len(results)] = reason
        self._outcomes = results[-1]

    def mark(self, part: int) -> float:
        """Return this part's points and print its message, or raise that message."""
        points, message, is_sure, _ = self._outcomes[part]
        if points < self._plan.points[part] and (self._plan.doubt or not is_sure):
            raise Unsure("; ".join(filter(None, [self._plan.doubt, message])))
        if not points:
            raise Failed(message)
        print(message)
        return points

    def _set_up(self, code: str) -> dict[str, Any]:
        names: dict[str, Any] = {"print": lambda *_, **__: None}
        exec(f"{self._plan.parameters}\n{code}", names)
        del names["print"]
        return names

    def _take(self, step: int) -> dict[int, Outcome]:
        sys.modules["__main__"] = self._module  # dataclasses and pickles look it up
        if isinstance(part := self._steps[step], str):
            self._run_cell(step)
        elif self._is_worth_checking(part, step):
            outcome, best = self._outcome(part, step), self._outcomes.get(part)
            if best is None or _rank(outcome) > _rank(best):
                self._outcomes[part] = outcome
            self._checked_at[part] = step
        return self._outcomes

    def _is_worth_checking(self, part: int, step: int) -> bool:
        """Unless it has full points already, or no cell has run since its last check."""
        if part not in self._outcomes:
            return True
        is_full = self._outcomes[part].points >= self._plan.points[part]
        return not is_full and max(self._cells(step), default=-1) > self._checked_at[part]

    def _cells(self, before: int) -> dict[int, str]:
        return {n: code for n, code in enumerate(self._steps[:before]) if isinstance(code, str)}

    def _run_cell(self, step: int) -> None:
        """What the cell defined before an error stays defined, as in Jupyter."""
        if step in self._stopped:
            return
        try:
            with guards.time_limit("the cell"):
                exec(compile(_as_python(self._steps[step]), "<your code>", "exec"), self._theirs)
            self._errors.pop(step, None)
        except BaseException as error:  # also SystemExit
            self._errors[step] = error
        # A scratch cell may have looped over a parameter that the answer reads too.
        for name, value in self._parameters.items():
            now = self._theirs.get(name, value)
            if _is_parameter(now) and isinstance(now, Real) == isinstance(value, Real):
                self._theirs[name] = value

    def _outcome(self, part: int, step: int) -> Outcome:
        if step >= len(self._plan.steps):  # at the end, try the cells that were moved too far up
            for number in [n for n, e in self._errors.items() if isinstance(e, NameError)]:
                self._run_cell(number)
        function, cells = self._plan.functions[part], self._cells(step)
        last = max((n for n, code in cells.items() if defines(code, function)), default=-1)
        if reason := self._stopped.get(step):
            return Outcome(0, f"the answer {reason}", is_sure=reason == CRASHED)
        if reason := self._stopped.get(last):
            return Outcome(0, f"the cell that defines {function} {reason}", reason == CRASHED)

        if callable(self._theirs.get(function)):
            outcome = self._best_of_checks(part, step)
        elif last in self._errors:
            outcome = Outcome(0, f"its cell fails: {_described(self._errors[last])}")
        else:
            outcome = Outcome(0, f"no answer: {function} is not written", is_written=False)
        if outcome.points >= self._plan.points[part]:
            return outcome

        for number in _cells_needed_by(function, cells):
            error = self._errors.get(number)
            if isinstance(error, (*_LACKING, guards.OutOfTime)) or number in self._stopped:
                cause = _described(error) if error else self._stopped[number]
                is_sure = self._stopped.get(number) == CRASHED
                return Outcome(outcome.points, f"a cell that it needs stopped: {cause}", is_sure)
            if error and "NameError" in outcome.message:
                hint = f"\nA cell that it needs had failed: {_described(error)}"
                outcome = outcome._replace(message=outcome.message + hint)
        return outcome

    def _best_of_checks(self, part: int, step: int) -> Outcome:
        outcomes = []
        for check in self._plan.checks[part]:
            said: list[str] = []
            try:
                earned = self._run_check(check, self._plan.functions[part], said, step)
            except guards.BrokenRule as error:
                return Outcome(0, _described(error), not self._was_allowed_to_them(error))
            except BaseException as error:
                untimed = isinstance(error, guards.OutOfTime) and not self._plan.is_timed
                is_sure = not (untimed or isinstance(error, _LACKING))
                outcomes.append(Outcome(0, "\n".join([*said, _described(error)]), is_sure))
                if isinstance(error, guards.OutOfTime):
                    break
            else:
                points = self._plan.points[part] if earned is None else earned
                return Outcome(points, "\n".join(said) or f"Part {part + 1} passes.")
        return max(outcomes, key=_rank)

    def _run_check(self, check: Check, function: str, said: list[str], step: int) -> float | None:
        """Return the check's points, or None for all of them."""
        before = self._ours[check.setup]
        names = before | {function: self._theirs[function]}
        names["print"] = lambda *words: said.append(" ".join(map(str, words)))
        if not check.is_todays and "day" in names:
            loaded_days.require_unseen(names["day"])
        *body, last = ast.parse(check.code).body
        try:
            with nullcontext() if check.is_todays else loaded_days.unnoted():
                exec(compile(ast.Module(body, []), "<check>", "exec"), names)
                return eval(ast.unparse(last), names)  # as a cell shows its last expression
        finally:
            if step < len(self._plan.steps):  # the cells below it may use what it has defined
                self._theirs |= {k: v for k, v in names.items() if k not in {*before, "print"}}

    def _was_allowed_to_them(self, error: guards.BrokenRule) -> bool:
        """Whether a day was loaded that is before their own `day`, though not before ours."""
        code = "\n".join(self._cells(len(self._steps)).values())
        own = re.search(r"(?m)^day = (-?\d+)", code)
        return bool(own and isinstance(error, loaded_days.SeenDay) and error.latest < int(own[1]))


def _rank(outcome: Outcome) -> tuple[float, bool, bool]:
    """More points first; then a doubt, which must not be lost; then a word on a real answer."""
    return outcome.points, not outcome.is_sure, outcome.is_written


def _as_python(cell: Any) -> str:
    return TransformerManager().transform_cell(_TIMING_MAGIC.sub("", cell))


def _cells_needed_by(function: str, cells: dict[int, str]) -> list[int]:
    """Those that define the function, or any name that it uses, directly or not."""
    statements = []
    for number, code in cells.items():
        with suppress(SyntaxError, ValueError):
            statements += [(number, node) for node in ast.parse(_as_python(code)).body]
    needed, found = {function, "*"}, []
    while new := [s for s in statements if s not in found and _bound_by(s[1]) & needed]:
        found += new
        needed |= {n.id for _, node in new for n in ast.walk(node) if isinstance(n, ast.Name)}
    return sorted({number for number, _ in found})


def _bound_by(node: ast.AST) -> set[str]:
    """The global names that a statement binds."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return {node.name}
    if isinstance(node, ast.alias):
        return {node.asname or node.name.partition(".")[0]}
    if isinstance(node, ast.Name):
        return {node.id} if isinstance(node.ctx, ast.Store) else set()
    return {name for child in ast.iter_child_nodes(node) for name in _bound_by(child)}


def _described(error: BaseException) -> str:
    if isinstance(error, AssertionError) and str(error):
        return str(error)[:2000]
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == "<your code>"]
    where = f", in line {frames[-1].lineno} of its cell" if frames else ""
    return f"{type(error).__name__}: {str(error)[:2000]}{where}"


def _is_parameter(value: object) -> bool:
    """A number from the parameters' cell, or the day that the set-up loaded."""
    return isinstance(value, Real | mm.Scenario)


def _shell_without_magics() -> SimpleNamespace:
    """A line such as `%matplotlib inline` or `!pip install` has no part in an answer."""
    names = ("run_line_magic", "run_cell_magic", "system", "getoutput")
    return SimpleNamespace(**dict.fromkeys(names, lambda *_: None))
