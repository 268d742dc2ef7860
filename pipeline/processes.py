"""Call a function in a child process that can be stopped, with all that it started, on any system.

Windows has no signal that a process could catch in order to clean up. So a thread in the child
waits for the parent's word, for the parent's death, or for the end of its time.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

import psutil


class Child:
    """Starts `call` at once. `timeout` is in seconds, or 0 for no limit."""

    def __init__(self, call: Callable[[], object], timeout: int = 0) -> None:
        # Forking spares each child the imports, but is safe only on Linux.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.answer, their_answer = context.Pipe(duplex=False)
        their_stop, self._stop = context.Pipe(duplex=False)
        sys.stdout.flush()
        arguments = (call, their_answer, their_stop, timeout)
        self._process = context.Process(target=_detached, args=arguments)
        self._process.start()
        their_answer.close()
        their_stop.close()

    def result(self) -> Any:
        """What the call returned; None if it raised an error, ran out of time or was killed."""
        try:
            return self.answer.recv()
        except (EOFError, OSError):
            return None
        finally:
            self.stop()

    def stop(self) -> None:
        with suppress(OSError):  # it has ended already
            self._stop.send(None)
        self._process.join()


def each_result(
    calls: Sequence[Callable[[], object]], width: int, timeouts: Sequence[int] = ()
) -> Generator[tuple[int, Any, float], None, None]:
    """Start the calls in order, so many at once. Yield each one's number, result and seconds.

    Closing this stops those that remain.
    """
    waiting = list(enumerate(calls))
    running: dict[Child, tuple[int, float]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < width:
                number, call = waiting.pop(0)
                child = Child(call, timeouts[number] if timeouts else 0)
                running[child] = number, time.perf_counter()
            result = (child := _first_to_end(running)).result()
            number, start = running.pop(child)
            yield number, result, time.perf_counter() - start
    finally:
        for child in running:
            child.stop()


def _first_to_end(children: Collection[Child]) -> Child:
    while True:  # in short waits, so that Ctrl-C gets through on Windows too
        ready = wait([child.answer for child in children], timeout=0.5)
        if ended := [child for child in children if child.answer in ready]:
            return ended[0]


def _detached(call: Callable[[], object], answer: Any, stop: Any, timeout: int) -> None:
    """Leave the terminal to the parent: it alone takes Ctrl-C, and it alone speaks."""
    for name in ("SIGINT", "SIGBREAK", "SIGTERM"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    for descriptor in (1, 2):
        os.dup2(sys.stdout.fileno(), descriptor)
    threading.Thread(target=_end_when_due, args=(stop, timeout), daemon=True).start()
    answer.send(call())


def _end_when_due(stop: Any, timeout: int) -> None:
    parent: Any = multiprocessing.parent_process()
    wait([stop, parent.sentinel], timeout or None)
    try:
        me = psutil.Process()
        children = me.children()
        for process in me.children(recursive=True):  # no signal to us would reach a kernel
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(children, timeout=5)
    finally:
        os._exit(1)
