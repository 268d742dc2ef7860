"""Compile the library's kernels, in two halves that share none, so that no notebook waits."""


def solvers() -> None:
    import mecmdp as mm

    costs = {"migration": mm.ExpCost(2, -1, 0.8), "transmission": mm.ExpCost(1, -1, 0.8)}
    line = mm.DistanceMDP(p0=0.6, p=0.25, q=0.15, **costs)  # type: ignore[arg-type]
    plane = mm.HexMDP(max_distance=2, r=0.1, **costs)  # type: ignore[arg-type]
    for model in (line, plane):
        for method in ("policy-iteration", "value-iteration"):
            model.solve(method)
    line.evaluate(line.solve().actions)
    crowd = mm.Scenario([[0, 0], [1, 1]], mm.Network.hexagonal(rings=1))
    mm.clairvoyant_bound(crowd, capacity=1)
    learned = mm.LearnedPolicy.fit(crowd)
    learned(mm.Controller(crowd.network, 2, r=0).observe([0, 0]))


def simulator() -> None:
    import mecmdp as mm

    trace = mm.synthetic_city(cabs=4)[0]
    day = mm.Scenario.from_trace(trace, mm.Network.hexagonal(rings=1), "2000-01-01T18:00", 9)
    mm.simulate(day, lambda slot: slot.migration_cost + slot.scores("never"))
    crowd = mm.Scenario([[0, 0]], day.network)
    mm.simulate(crowd, "never", capacity=1, capacity_step="optimal")
