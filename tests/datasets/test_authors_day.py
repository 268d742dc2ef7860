"""The authors' rule for active taxis, against their own table and against a case by hand."""

import numpy as np
import pandas as pd
import pytest

from mecmdp.datasets import _authors


def test_the_rule_by_hand():
    start = pd.Timestamp("2008-05-31T08:00Z")
    seconds_and_latitudes = [(0, 0), (70, 0.004), (110, 0.0151), (130, 0.01), (480, 0)]
    fixes = pd.DataFrame(seconds_and_latitudes, columns=["time", "lat"]).assign(user="a", lon=0.0)
    fixes["time"] = start + pd.to_timedelta(fixes["time"], unit="s")
    times = pd.date_range(start, periods=10, freq="min")
    cells, _ = _authors.sample(fixes[::-1], np.array([(0, 0), (0.01, 0)]), 0.01, times)
    # The fix at 110 s is too far from both stations. At 180 s the next one is just 300 s away.
    assert cells.ravel().tolist() == [0, 0, 1, -1, 0, 0, 0, 0, -1, -1]


def test_the_rule_gives_the_authors_own_table(real):
    towers = real.towers()[["lat", "lon"]].to_numpy()
    ours = _authors.sample(real.taxi_trace(), towers, 0.01, real.taxi_day().times)[0]
    ours, theirs = (c[:, (c >= 0).any(axis=0)] for c in (ours, real.authors_day().cells))
    slots, cabs = np.nonzero(ours != theirs)
    assert (theirs >= 0).sum() == 373_754 and len(slots) == 10
    # Those lie at the very start of two cabs' fixes.
    assert len(set(cabs)) == 2 and (theirs[slots, cabs] == -1).all()


@pytest.mark.parametrize(("layout", "offset"), [("hexagonal", 0), ("towers", -1)])
def test_any_day_lies_on_the_network_and_the_clock_of_ours(real, layout, offset):
    theirs, ours = real.authors_day(layout, offset), real.taxi_day(layout, offset)
    np.testing.assert_array_equal(theirs.network.xy, ours.network.xy)
    assert (theirs.times == ours.times).all() and theirs.users.equals(ours.users)
    both = (theirs.cells >= 0) & (ours.cells >= 0)
    assert np.median(ours.network.distance[theirs.cells[both], ours.cells[both]]) <= 1


@pytest.mark.parametrize("wrong", [{"layout": "squares"}, {"offset": 0.5}, {"offset": 40}])
def test_a_day_that_does_not_exist(real, wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        real.authors_day(**wrong)
