"""This code against commit 5dd0bc0, which is taken from git's history."""

import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import ROOT, Row, unpack_release
from benchmarks.reading import packed_week
from kit import Taxis

_RELEASE = "5dd0bc0"
# What is timed, how often, and how many times faster than the release it must be.
_CASES = {
    "The day, proposed": ("mm.simulate(hexagon)", 20, 1),
    "The day, never": ("mm.simulate(hexagon, 'never')", 20, 1),
    "The day, a user's policy": ("mm.simulate(hexagon, lambda s: s.transmission_cost)", 3, 1),
    "The optimal assignment, towers at capacity 10": (
        "mm.simulate(towers, capacity=10, capacity_step='optimal')",
        1,
        6,
    ),
    "`read_trace`, the week": ("mm.read_trace(week)", 4, 1),
}
_TIMER = """
import json, pickle, sys, timeit
sys.path.insert(0, sys.argv[1])
import mecmdp as mm
days, week, cases = pickle.loads(sys.stdin.buffer.read())
hexagon, towers = (mm.Scenario(cells, mm.Network(xy, distance)) for cells, xy, distance in days)
mm.simulate(mm.Scenario(towers.cells[:9], towers.network), capacity=10, capacity_step="optimal")
times = [timeit.repeat(code, number=1, repeat=n, globals=globals()) for code, n, _ in cases]
print(json.dumps([min(each) for each in times]))
"""


def run() -> Iterator[Row]:
    taxis = Taxis()
    days = [
        (d.cells, d.network.xy, d.network.distance) for d in map(taxis.day, ("hexagonal", "towers"))
    ]
    with tempfile.TemporaryDirectory() as scratch:
        if not unpack_release(_RELEASE, scratch):
            yield Row(f"Against {_RELEASE}", "skipped: this copy has no git history")
            return
        given = pickle.dumps((days, packed_week(1, Path(scratch))[0], list(_CASES.values())))
        times = [
            json.loads(subprocess.check_output([sys.executable, "-c", _TIMER, folder], input=given))
            for folder in (str(ROOT), scratch) * 3
        ]
    for number, (what, (_, _, target)) in enumerate(_CASES.items()):
        ours, theirs = (min(run[number] for run in times[side::2]) for side in (0, 1))
        label = " (synthetic)" if taxis.synthetic else ""
        measured = f"{ours:.3g} s; {_RELEASE} takes {theirs / ours:.2f} times as long"
        yield Row(f"{what}{label}", measured, f"{target} at least", theirs >= target * ours)
