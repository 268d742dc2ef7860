"""Fill the caches once for all the notebooks. The parts run side by side."""

import kit
import mecmdp as mm


def solvers() -> None:
    costs = {"migration": mm.ExpCost(2, -1, 0.8), "transmission": mm.ExpCost(1, -1, 0.8)}
    plane = mm.HexMDP(max_distance=2, r=0.1, **costs)  # type: ignore[arg-type]
    plane.solve("value-iteration"), plane.approximate()
    crowd = mm.Scenario([[0, 0], [1, 1]], mm.Network.hexagonal(rings=1))
    mm.clairvoyant_bound(crowd, capacity=1)
    slot = mm.Controller(crowd.network, 2, r=0).observe([0, 0])
    mm.LearnedPolicy.fit(crowd)(slot), slot.scores("adjusted")


def simulator() -> None:
    crowd = mm.Scenario([[0, 0], [1, 1]], mm.Network.hexagonal(rings=1))
    for policy in ("never", "proposed", lambda slot: slot.scores("proposed")):
        mm.simulate(crowd, policy, capacity=1, capacity_step="optimal")


def days() -> None:
    for layout in kit.LAYOUTS:
        kit.Taxis().week(layout)
        kit.data.authors_day(layout)
