"""What a run keeps beside its placements, so that its result can count their costs and say why."""

from typing import NamedTuple

import numpy as np

from mecmdp._checks import Floats, Ints
from mecmdp._placement.cost_model import CostTables
from mecmdp._placement.steps import AT_LIMIT, NOT_KEPT

REASONS = ("capacity", "new", "stayed", "limit", "chosen")


class Placements(NamedTuple):
    hosts: Ints  # [slot, user]
    notes: Ints  # [slot, user]; see steps.py
    reassigned: float  # the number that were not the policy's first choice
    papers_limit: Ints  # [slot]: its limit N if the paper's policy acted, and otherwise 0


class Record(NamedTuple):
    """Only arrays and numbers. A `Result` holds them as a dict, and so pickles no class of ours."""

    migration: Floats  # these four make `costs`, with a row for each load
    transmission: Floats
    startup: Floats
    distances: Ints | None
    row: Ints  # [slot]
    # Results of releases up to 0.3.0 lack the rest.
    notes: Ints | None = None
    papers_limit: Ints | None = None
    r: Floats | None = None  # [slot]
    gamma: float = np.nan
    max_distance: int = 0
    t_u: int = 1
    force_migration: bool = False

    @property
    def costs(self) -> CostTables:
        return CostTables(self.migration, self.transmission, self.startup, self.distances)

    def reasons(self, slot: Ints, user: Ints, before: Ints, host: Ints) -> Ints:
        """Return each placement's position in `REASONS`, or -1 if its reason was not kept."""
        note = np.full(host.shape, NOT_KEPT) if self.notes is None else self.notes[slot, user]
        applies = [note == NOT_KEPT, note > 0, before < 0, before == host, note == AT_LIMIT]
        return np.select(applies, np.arange(-1, 4, dtype=np.int8), np.int8(4))


def charges(
    distance: Ints, costs: CostTables, row: int | Ints, station: Ints, before: Ints, host: Ints
) -> tuple[Floats, Floats]:
    """Return what each service pays for migration and for transmission, at its row of costs."""
    # An inactive user's -1 gives a distance that need have no column.
    moved = np.where((before < 0) | (host < 0), 0, distance[before, host])
    migration = np.where(before < 0, costs.startup[row], costs.migration[row, costs.column(moved)])
    away = costs.column(np.where(host < 0, 0, distance[station, host]))
    return np.where(host < 0, 0, migration), costs.transmission[row, away]
