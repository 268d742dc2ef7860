"""The policy "adjusted". test_simulate.py holds it against its plain version too."""

import numpy as np
import plain
import pytest
from cases import any_settings, random_scenario

import mecmdp as mm


@pytest.mark.parametrize("seed", range(10))
def test_with_a_server_everywhere_and_no_endings_it_solves_the_papers_model(seed):
    rng = np.random.default_rng(seed)
    network = mm.Network.hexagonal(rings=3)
    day = mm.Scenario(np.abs(random_scenario(rng, network=network).cells), network)
    settings = any_settings(rng, day) | {"servers": len(network), "capacity": None}
    control = mm.Controller(network, day.cells.shape[1], **settings | {"force_migration": False})
    control.observe(day.cells[0])
    for cells in day.cells[1:]:
        control.act("adjusted")
        slot = control.observe(cells)
        np.testing.assert_allclose(slot.scores("adjusted"), slot.scores("proposed"), rtol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_a_controller_that_turns_to_it_late_has_the_same_model(seed):
    rng = np.random.default_rng(seed)
    day = random_scenario(rng)
    settings = any_settings(rng, day)
    early, late = (mm.Controller(day.network, day.cells.shape[1], **settings) for _ in range(2))
    for cells in day.cells:
        slots = [control.observe(cells) for control in (early, late)]
        scores = slots[0].scores("adjusted")
        if slots[1].index % 7 == 6:
            np.testing.assert_allclose(slots[1].scores("adjusted"), scores, rtol=1e-12)
        early.act("never"), late.act("never")


@pytest.mark.parametrize("layout", ["hexagonal", "towers"])
def test_the_real_day_against_the_plain_version(real, layout):
    day = real.taxi_day(layout)
    day = mm.Scenario(day.cells[:300], day.network)
    hosts = plain.simulate(day, "adjusted", capacity=20)[0]
    np.testing.assert_array_equal(mm.simulate(day, "adjusted", capacity=20).hosts, hosts)
