"""What a replay's page holds. tests/notebooks/test_browser.py plays it."""

import base64
import gzip
import html
import json
import re

import numpy as np
import pandas as pd
import pytest

import mecmdp as mm

NETWORK = mm.Network.hexagonal(rings=2)
WALKS = np.random.default_rng(0).integers(-1, 19, (30, 6))


def saved(replay, folder):
    replay.save(folder / "day.html")
    assert [path.name for path in folder.iterdir()] == ["day.html"]
    page = (folder / "day.html").read_text("utf-8")
    return page, json.loads(re.search(r"const data = (.*);", page)[1])


@pytest.mark.parametrize(("start", "end"), [(None, None), (7, 20)])
def test_the_page_holds_each_runs_placements_reasons_and_costs(start, end, tmp_path):
    day = mm.Scenario(WALKS, NETWORK)
    results = [mm.simulate(day, name, servers=5, capacity=2) for name in ("proposed", "always")]
    _, data = saved(results[0].replay(results[1], start=start, end=end), tmp_path)
    for result, run in zip(results, data["runs"], strict=True):
        packed = np.frombuffer(gzip.decompress(base64.b64decode(run["tables"])), "<i2")
        cells, hosts, reasons = packed.reshape(3, 6, -1).transpose(0, 2, 1)[:, 1:]
        assert (cells == WALKS[start:end]).all() and (hosts == result.hosts[start:end]).all()
        services = result.services.query(f"{start or 0} <= slot < {end or 30}")
        assert np.take(data["reasons"], reasons[cells >= 0]).tolist() == list(services["reason"])
        assert run["cost"] == pytest.approx(result.slots["cost"][start:end].tolist(), rel=1e-4)


def test_names_stay_text_and_the_page_asks_for_nothing(tmp_path):
    name = '</script><img src=x onerror="alert(1)"> & "DATA" \u2028'
    fixes = pd.DataFrame({"user": name, "time": pd.to_datetime([0, 200], unit="s"), "x": 0, "y": 0})
    day = mm.Scenario.from_trace(fixes, mm.Network(NETWORK.xy, NETWORK.distance), slots=3, start=0)
    replay = mm.simulate(day).replay()
    page, data = saved(replay, tmp_path)
    assert data["users"] == [name] and "<img" not in page and page.count("</script>") == 1
    assert not re.search(r"https?:|\bsrc=(?!x)|href=", page)
    assert html.unescape(re.search(r'srcdoc="([^"]*)"', replay._repr_html_())[1]) == page


def test_what_cannot_be_played_is_refused(tmp_path):
    result = mm.simulate(mm.Scenario([[0], [-1], [1]], NETWORK))
    with pytest.raises(ValueError, match="same slots and the same users"):
        result.replay(mm.simulate(mm.Scenario(WALKS, NETWORK)))
    with pytest.raises(ValueError, match="no user is active"):
        result.replay(start=1, end=2)
    with pytest.raises(FileNotFoundError, match=r"missing.day\.html"):
        result.replay().save(tmp_path / "missing" / "day.html")


def test_the_papers_day_is_a_small_file(real, tmp_path):
    day = real.taxi_day("hexagonal")
    first, *others = (mm.simulate(day, p) for p in ("proposed", "never", "always", "myopic"))
    assert len(saved(first.replay(*others), tmp_path)[0].encode()) < 8_000_000
