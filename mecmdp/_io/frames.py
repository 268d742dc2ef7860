"""A DataFrame as a source."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mecmdp._io.choose import choose
from mecmdp._io.reading import Request
from mecmdp._io.report import Report
from mecmdp._io.rows import Rows
from mecmdp._io.sample import SAMPLE_ROWS

LABEL = "the DataFrame"


def frame_rows(frame: pd.DataFrame, request: Request, report: Report) -> Rows:
    """Its rows. Named index levels count as columns."""
    report.format, report.synthetic = "DataFrame", bool(frame.attrs.get("synthetic"))
    named_index = [name for name in frame.index.names if name and name not in frame]
    if named_index:
        frame = frame.assign(**{str(n): frame.index.get_level_values(n) for n in named_index})
    header = [str(name) for name in frame.columns]
    if frame.attrs.get("report", {}).get("coordinates") == "metres" and "lat" not in header:
        request = replace(request, coordinates=request.coordinates or "metres")  # we made it
    frame = frame.set_axis(range(len(header)), axis=1)
    sample = frame.iloc[:SAMPLE_ROWS]
    reading = choose(LABEL, header, sample.set_axis(np.zeros(len(sample), int)), request, report)
    cells = frame[list(reading.positions.values())].set_axis(list(reading.positions), axis=1)
    return Rows(cells.reset_index(drop=True), reading, f"{LABEL}, row {{}}".format, report)
