"""Were several days read as one? Times of day do not say which day they are on."""

import re
from collections import defaultdict
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from mecmdp._checks import Ints
from mecmdp._io import column_names as names
from mecmdp._io.guess_columns import Sample
from mecmdp._io.report import Report
from mecmdp._io.rows import Reading, Rows
from mecmdp._io.times import NAT, kind_of_time

_LONGEST_DAY = 30 * 3600 * 10**9  # nanoseconds; a timetable's day runs on past midnight
_DAY_WORDS = {"day", "date", "weekday", "dow", "doy"}
_DATE_IN_NAME = re.compile(
    r"(?i)(?<!\d)((?:19|20)\d\d[-_./]?[01]\d[-_./]?[0-3]\d|\d\d?[-_.]\d\d?[-_.](?:19|20)\d\d)(?!\d)"
    r"|(?<![a-z])(day[-_ ]?\d+|(?:mon|tues|wednes|thurs|fri|satur|sun)day)"
)
_SAME_DAY = "If they are of one day, set columns={'date': None}"


def announce_unused_column(table: Sample, reading: Reading) -> None:
    """Warn of a column that counts days, next to times that stay within one."""
    if "date" in reading.positions or "date" in table.given:
        return
    unused = table.spare(reading.positions)
    days = [i for i in unused if _names_a_day(table.header[i]) and table.cells[i].nunique() > 1]
    time = reading.positions["time"]
    if days and kind_of_time(table.cells[time]) in ("clock", "count"):
        times = table.times({"time": time})
        if np.ptp(times[times != NAT] if (times != NAT).any() else 0) <= _LONGEST_DAY:
            table.report.doubted_day = True
            table.report.note(
                f"{table.header[days[0]]!r} was not used, so all the rows were put on one day. If "
                f"it counts days, add it to {reading.name('time')!r} with pandas. {_SAME_DAY}",
                warn=True,
            )


class UndatedFiles:
    """Notes which files have times without a date, and which users are in each."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._files_of: dict[int, set[PurePosixPath]] = defaultdict(set)  # by user

    def add(self, rows: Rows, user: Ints) -> None:
        if self._report.undated and rows.owner is not None:
            pairs = pd.DataFrame({"user": user, "file": rows.owner})[rows.kept].drop_duplicates()
            for who, file in pairs.to_numpy().tolist():
                self._files_of[who].add(rows.owners[file])

    def announce(self, time: Ints) -> None:
        """Warn if the files' names hold several dates, or a user's clock is in several files."""
        report, files = self._report, set().union(*self._files_of.values())
        if len(files) < 2 or "date" in report.request.given or np.ptp(time) > _LONGEST_DAY:
            return
        dates = {found[0] for file in files if (found := _DATE_IN_NAME.search(str(file)))}
        shared = report.undated == "clock" and max(map(len, self._files_of.values())) > 1
        if len(dates) > 1 or shared:
            report.doubted_day = True
            report.note(
                f"the times have no date, so all {len(files):,} files were put on one day. To give "
                "their dates, read each with pandas, add a column 'date', and pass the joined "
                f"DataFrame. {_SAME_DAY}",
                warn=True,
            )


def _names_a_day(name: str) -> bool:
    said = names.words(name)
    if said[-2:] == ["of", "day"] or {"type", "part", "period", "is"} & set(said):
        return False
    return bool(_DAY_WORDS & set(said) or names.known_as(name, "date"))
