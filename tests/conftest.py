import matplotlib
import pytest

import mecmdp as mm
from mecmdp._paper import locate
from mecmdp._paper.data import Data

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def real():
    """The real data, checked by its fingerprint; tests that need it are skipped without it."""
    if not locate.find().complete:
        pytest.skip("needs the real data: run `make data`, or set MECMDP_DATA")
    return Data.load()


@pytest.fixture(scope="session")
def town():
    """Three synthetic days of 60 cabs on a small hexagon."""
    trace, _ = mm.synthetic_city(days=3, cabs=60)
    network = mm.Network.hexagonal(rings=5, spacing=900)
    return [mm.Scenario.from_trace(trace, network, f"2000-01-0{day}", 1440) for day in (1, 2, 3)]
