import gc
import os

import matplotlib
import pytest
from projects import Project

import mecmdp as mm

matplotlib.use("Agg")
os.environ["PROJ_NETWORK"] = "OFF"  # conda turns it on, and GeoPandas would then download grids


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    """Slow by themselves are the tests of the real data, and a property test's later seeds."""
    for item in items:
        seed = item.callspec.params.get("seed") if hasattr(item, "callspec") else None
        if {"real", "authors"} & set(item.fixturenames) or (isinstance(seed, int) and seed >= 20):
            item.add_marker("slow")


def pytest_collection_finish():
    gc.freeze()  # so that the collector need not walk through all the imports again and again


@pytest.fixture(scope="session")
def real():
    """`mm.datasets`, for the tests that need the real data; they are skipped without it."""
    try:
        mm.datasets.taxi_day("towers")
    except FileNotFoundError:
        pytest.skip("needs the real data: run `make data`, or set MECMDP_DATA")
    return mm.datasets


@pytest.fixture(scope="session")
def town():
    """Three synthetic days of 60 cabs on a small hexagon."""
    trace, _ = mm.synthetic_city(days=3, cabs=60)
    network = mm.Network.hexagonal(rings=5, spacing=900)
    return [mm.Scenario.from_trace(trace, network, f"2000-01-0{day}", 1440) for day in (1, 2, 3)]


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def read(tmp_path):
    """Save a file, and read it as a trace."""

    def save_and_read(content, name="trace.csv", **keywords):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mm.read_trace(path, **keywords)

    return save_and_read
