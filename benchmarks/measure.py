"""Timing, peak memory, and the table of results."""

import multiprocessing
import resource
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool = True

    def __str__(self) -> str:
        verdict = "" if not self.target else "met" if self.met else "MISSED"
        return f"| {self.what} | {self.measured} | {self.target} | {verdict} |"


def best_times(*calls: Callable[[], object], rounds: int = 5, repeats: int = 1) -> list[float]:
    """Each call's best seconds. They take turns, so that a busy moment hits all alike."""
    for call in calls:
        call()  # compiles, and warms the caches
    times = [[timeit.timeit(call, number=repeats) for call in calls] for _ in range(rounds)]
    return [min(column) / repeats for column in zip(*times, strict=True)]


def typical_ratios(base: Callable[[], object], *calls: Callable[[], object]) -> list[float]:
    """Each call's processor time over that of `base` just before and after it: a median of five.

    A machine's speed drifts from minute to minute, so best times are no pair.
    """
    clock = partial(timeit.timeit, timer=time.process_time, number=1)
    before, ratios = clock(base), []
    for _ in range(5):
        times, after = list(map(clock, calls)), clock(base)
        ratios.append([2 * each / (before + after) for each in times])
        before = after
    return list(map(statistics.median, zip(*ratios, strict=True)))


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_gb() -> float:
    """This process's peak memory. On Linux, getrusage would start from the parent's peak."""
    if sys.platform == "linux":
        with open("/proc/self/status") as status:  # noqa: PTH123
            return next(int(row.split()[1]) for row in status if "VmHWM" in row) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def unpack_release(commit: str, folder: str) -> bool:
    """Put that commit's library in the folder, and return whether git's history has it."""
    archive = subprocess.run(["git", "archive", commit, "mecmdp"], cwd=ROOT, capture_output=True)
    if not archive.returncode:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return not archive.returncode
