"""Make calls in a forked copy of the kernel, so that a hang or a crash costs only that copy."""

import builtins
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

CRASHED = "crashed Python"


def in_a_fork(calls: Sequence[Callable[[], Any]], seconds: int) -> tuple[list[Any], str]:
    """Return the results of these calls, made in turn; and why the next one gave none, if so."""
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
                return results, f"did not end within {seconds} s"
            results.append(receiver.recv())
    except EOFError:
        return results, CRASHED
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    return results, ""


def _fall_silent() -> None:
    """To nbgrader, anything on stderr is a failure."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # by which a time limit interrupts
    sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    for descriptor in (1, 2):
        os.dup2(sys.stdout.fileno(), descriptor)
    vars(builtins)["input"] = None
