"""Run a student's code inside the marking kernel, so that a failure costs only its own part.

The student's cells get a namespace of their own, and so cannot change what the checks use. Whatever
may hang or crash runs in a forked copy of the kernel.
"""

import ast
import builtins
import multiprocessing
import os
import re
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from numbers import Real
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

import mecmdp as mm
from pipeline.grading.assignments import defines

_TIMING_MAGIC = re.compile(r"\A\s*%%(time|timeit|capture)\b.*|(?m:(?<![^\s])%time +)")


class Failed(Exception):
    """The student's part fails, for the reason given."""


class _Stopped(Exception):
    """A forked process hung or crashed, after it had sent so many results."""

    def __init__(self, reason: str, results: int) -> None:
        self.reason, self.results = reason, results


class StudentCode:
    """Runs the `cells` when it is made. `ours` is the namespace of the checks."""

    def __init__(self, cells: list[str], ours: dict[str, Any], seconds: int) -> None:
        self._cells, self._ours, self._seconds = cells, ours, seconds
        module = sys.modules["student"] = ModuleType("student")  # dataclasses look it up
        self._theirs = vars(module)
        self._theirs |= {name: value for name, value in ours.items() if name[0] != "_"}
        self._theirs |= {"display": print, "get_ipython": _shell_without_magics}
        self._parameters = {k: v for k, v in self._theirs.items() if _is_parameter(v)}
        self._errors: dict[int, str] = {}  # by cell
        self._stopped: dict[int, str] = {}  # likewise; these cells are left out

        while True:  # rehearse in copies of the kernel, until the remaining cells all end
            safe = [number for number in range(len(cells)) if number not in self._stopped]
            try:
                _in_a_fork([partial(self._run, number) for number in safe], seconds)
                break
            except _Stopped as stop:
                self._stopped[safe[stop.results]] = stop.reason
        for number in safe:
            self._run(number)

    def check(self, function: str, check: str, points: int) -> float:
        """Return the points that the student's `function` earns under this check."""
        own = [number for number, cell in enumerate(self._cells) if defines(cell, function)]
        if own and own[-1] in self._stopped:
            raise Failed(f"the cell that defines {function} {self._stopped[own[-1]]}")
        try:
            ((earned, message),) = _in_a_fork(
                [partial(self._score, own, function, check)], self._seconds
            )
        except _Stopped as stop:
            raise Failed(f"the answer {stop.reason}") from None
        if earned == 0:
            others = [self._errors[number] for number in self._errors if number not in own]
            hint = (
                f"\nAnother cell had failed: {others[0]}"
                if others and "NameError" in message
                else ""
            )
            raise Failed(message + hint)
        print(message)
        return points if earned is None else earned

    def _run(self, number: int) -> None:
        """Run one cell. What it defined before an error stays defined, as in Jupyter."""
        try:
            code = TransformerManager().transform_cell(_TIMING_MAGIC.sub("", self._cells[number]))
            with Path(os.devnull).open("w") as null, redirect_stdout(null), redirect_stderr(null):
                exec(compile(code, "<your code>", "exec"), self._theirs)
            self._errors.pop(number, None)
        except BaseException as error:  # also SystemExit
            self._errors[number] = _described(error)
        # A scratch cell may have looped over a parameter that the answer reads too.
        for name, value in self._parameters.items():
            now = self._theirs.get(name, value)
            if _is_parameter(now) and isinstance(now, Real) == isinstance(value, Real):
                self._theirs[name] = value

    def _score(self, own: list[int], function: str, check: str) -> tuple[float | None, str]:
        """Return the check's points, or None for all of them; and what it said."""
        for number in [n for n, error in self._errors.items() if "NameError" in error]:
            self._run(number)  # it may have been moved above a cell that it needs
        if not callable(self._theirs.get(function)):
            cause = self._errors.get(own[-1]) if own else None
            return (
                0,
                f"its cell fails: {cause}" if cause else f"no answer: {function} is not written",
            )
        said: list[str] = []
        self._ours[function] = self._theirs[function]
        self._ours["print"] = lambda *words: said.append(" ".join(map(str, words)))
        *body, last = ast.parse(check).body
        try:
            exec(compile(ast.Module(body, []), "<check>", "exec"), self._ours)
            earned = eval(ast.unparse(last), self._ours)  # as a cell shows its last expression
        except BaseException as error:
            return 0, "\n".join([*said, _described(error)])
        return earned, "\n".join(said)


def _in_a_fork(calls: list[Callable[[], Any]], seconds: int) -> list[Any]:
    """Return the results of these calls, made in turn in one copy of this process."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    if not (child := os.fork()):
        try:
            _fall_silent()
            for call in calls:
                signal.alarm(seconds + 5)  # in case the kernel is gone, and cannot end this copy
                sender.send(call())
        finally:
            os._exit(0)
    sender.close()
    results: list[Any] = []
    try:
        while len(results) < len(calls):
            if not receiver.poll(seconds):
                raise _Stopped(f"did not end within {seconds} s", len(results))
            results.append(receiver.recv())
    except EOFError:
        raise _Stopped("crashed Python", len(results)) from None
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    return results


def _fall_silent() -> None:
    """To nbgrader, anything on stderr is a failure."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    for descriptor in (1, 2):
        os.dup2(sys.stdout.fileno(), descriptor)
    vars(builtins)["input"] = None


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
