"""The data of the trace-driven notebooks: the real taxi week if present, else a synthetic one."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import mecmdp as mm
from mecmdp._city import synthetic
from mecmdp._paper import locate
from mecmdp._paper.files import replacing

LAYOUTS = ("hexagonal", "towers")
COSTS = ("non-constant", "constant")
PAPER_DAY = 3  # of the seven days from May 28

MAT_SHA256 = "e2b71f3b58ad5b4528fb53fea795033d47608c9beb1f5f49174a39d34258598d"
# Over the paper's day: fixes, cabs, and the sums of seconds, latitudes and longitudes.
FINGERPRINT = (492851, 487, 23088532608, 1861553544905, -6033314869174)

_PAPER_START = pd.Timestamp("2008-05-31T08:00Z")
_DAY = pd.Timedelta(days=1)


@dataclass(eq=False, repr=False)
class Data:
    """Seven days of fixes from `start`, and the towers."""

    trace: pd.DataFrame
    towers: pd.DataFrame
    start: pd.Timestamp
    tz: str
    synthetic: bool

    @classmethod
    def load(cls) -> "Data":
        found = locate.find()
        if not (found.cabs and found.mat):
            return cls(*mm.synthetic_city(days=7), synthetic.START, "UTC", True)
        check_mat(found.mat)
        start = _PAPER_START - PAPER_DAY * _DAY
        week = _week(found.cabs, start, found.signature())
        return cls(week, mm.read_towers(found.mat), start, "America/Los_Angeles", False)

    @cached_property
    def networks(self) -> dict[str, mm.Network]:
        return {"hexagonal": mm.Network.hexagonal(), "towers": mm.Network.from_towers(self.towers)}

    def fixes(self, day: int = PAPER_DAY, margin: str = "0s") -> pd.DataFrame:
        start, spare = self.start + day * _DAY, pd.Timedelta(margin)
        return self.trace[self.trace["time"].between(start - spare, start + _DAY + spare)]

    def day(self, layout: str, day: int = PAPER_DAY) -> mm.Scenario:
        """1,441 slots, like the paper's day. The last is also the first of the next day."""
        start = self.start + day * _DAY
        fixes = self.fixes(day, margin="10min")
        if fixes.empty:
            raise ValueError(
                f"this copy of the traces has no fixes on {start:%Y-%m-%d}; "
                "the notebooks need 2008-05-28 to 2008-06-04"
            )
        return mm.Scenario.from_trace(fixes, self.networks[layout], start, tz=self.tz)

    def earlier(self, layout: str) -> mm.Scenario:
        """The day before the paper's, to learn from."""
        return for_learning(self.day(layout, PAPER_DAY - 1))

    def __repr__(self) -> str:
        kind = "SYNTHETIC city (`make data` gets the real one)" if self.synthetic else "Real data"
        return (
            f"{kind}: {len(self.trace):,} fixes of {self.trace['user'].nunique()} cabs in the "
            f"week from {self.start:%Y-%m-%d}, and {len(self.towers)} towers"
        )


def for_learning(day: mm.Scenario) -> mm.Scenario:
    """A day without its last slot, which belongs to the day that the policy will be scored on."""
    return mm.Scenario(day.cells[:-1], day.network, synthetic=day.synthetic)


def fingerprint(trace: pd.DataFrame) -> tuple[int, ...]:
    day = trace[trace["time"].between(_PAPER_START, _PAPER_START + _DAY)]
    seconds = (day["time"] - _PAPER_START) // pd.Timedelta(seconds=1)
    sums = (seconds.sum(), *(np.rint(day[axis] * 1e5).sum() for axis in ("lat", "lon")))
    return len(day), day["user"].nunique(), *map(int, sums)


def read_cabs(path: Path) -> pd.DataFrame:
    """A copy of Cabspotting, if it is a true one."""
    trace = mm.read_trace(path, format="cabspotting")
    if (found := fingerprint(trace)) != FINGERPRINT:
        raise ValueError(
            f"{path} is not a true copy of Cabspotting: its fingerprint for 2008-05-31 is {found}, "
            f"not {FINGERPRINT}. Remove it and run `make data`, or see data/README.md"
        )
    return trace


def check_mat(path: Path) -> None:
    if hashlib.sha256(path.read_bytes()).hexdigest() != MAT_SHA256:
        raise ValueError(
            f"{path} is not the authors' file: its SHA-256 fingerprint differs. "
            "Remove it and run `make data`, or see data/README.md"
        )


def _week(cabs: Path, start: pd.Timestamp, signature: str) -> pd.DataFrame:
    """The checked fixes of the week, cached until the data, the library or pandas changes."""
    library = locate.digest(Path(mm.__file__).parent.rglob("*.py"))
    folder = locate.project_root() / "build" / "cache"
    cache = folder / f"week-{signature}-{library}-{pd.__version__}.pickle"
    if cache.exists():
        return pd.read_pickle(cache)
    trace, hour = read_cabs(cabs), pd.Timedelta(hours=1)
    week = trace[trace["time"].between(start - hour, start + 7 * _DAY + hour)]
    week = week.reset_index(drop=True)
    week.attrs = {}
    for stale in folder.glob("week-*"):
        stale.unlink(missing_ok=True)
    with replacing(cache) as draft:
        week.to_pickle(draft)
    return week


if __name__ == "__main__":
    try:
        here = locate.find()
        if here.complete:
            Data.load()  # checks both files, and fills the cache
        elif here.mat:
            check_mat(here.mat)
    except ValueError as error:
        raise SystemExit(f"error: {error}") from None
