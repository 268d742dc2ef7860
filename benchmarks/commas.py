"""Reading metres with decimal commas, against commit 530df59, which is taken from git's history."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import ROOT, Row, unpack_release

_RELEASE, _ROWS = "530df59", 1_000_000
_TIMER = """
import sys, timeit
sys.path.insert(0, sys.argv[1])
import mecmdp as mm
print(min(timeit.repeat(lambda: mm.read_trace(sys.argv[2]), number=1, repeat=3)))
"""


def run() -> Iterator[Row]:
    what = "Synthetic metres with decimal commas"
    user, minute = np.divmod(np.arange(_ROWS), 1000)
    x, y = 5000 + np.random.default_rng(0).normal(0, 9, (2, _ROWS)).cumsum(axis=1)
    table = pd.DataFrame({"id": user, "time": 60 * minute, "x_m": x, "y_m": y})
    with tempfile.TemporaryDirectory() as scratch:
        if not unpack_release(_RELEASE, scratch):
            yield Row(what, "skipped: this copy has no git history")
            return
        path = Path(scratch, "metres.csv")
        table.to_csv(path, sep=";", decimal=",", float_format="%.2f", index=False)
        ours, theirs = (
            float(subprocess.check_output([sys.executable, "-c", _TIMER, folder, path]))
            for folder in (ROOT, scratch)
        )
    measured = f"{ours:.2f} s; the second 0.1.0 takes {theirs / ours:.1f} times as long"
    yield Row(what, measured, "1 at least", ours <= theirs)
