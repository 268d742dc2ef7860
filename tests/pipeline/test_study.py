"""The study of a user's own trace, from its command line to its report."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from projects import ROOT, needs_make

from kit import study, study_conclusion
from kit.study_log import StudyLog
from kit.study_sites import read_sites
from mecmdp.policies._online import _MOST_PAIRS
from pipeline.editions import tags
from pipeline.study import SETTINGS, parse


@needs_make
@pytest.mark.slow
def test_study_with_an_awkward_path_and_a_failed_second_run(project):
    rows = [
        f"cab{c};01.03.2020 08:{m:02}:00;{48.1 + m * c / 900};11.5"
        for c in (1, 2)
        for m in range(40)
    ]
    text = "\n".join(["Wagen;time;lat;lon", *rows, "cab1;01.03.2020 09:00:00;400;11.5"])
    trace = project.write('Zoë\'s "best" $(HOME) `id` <b>/my cabs.csv', text)
    settings = [f"TRACE={trace}", "COLUMNS=user=Wagen", "TZ=Europe/Berlin"]
    output = project.make("study", *settings, "DAYFIRST=true")
    report = project.folder / "build" / "study" / "my-cabs"
    for text in (output, (report / "report.html").read_text("utf-8")):
        assert "dropped 1 with a latitude beyond 90" in text and "taken as Europe/Berlin" in text
    assert "`id` &lt;b&gt;" in text
    assert "harmless:" in output and "dropped 1 of" in output.partition("harmless:")[2]
    assert [name for name in SETTINGS if f" {name}=" not in output] == [
        "name",
        "min_spacing",
        "unit",
    ]
    assert "online costs" in output
    costs = pd.read_csv(report / "costs.csv", index_col="policy")["mean_cost"]
    assert 0 < costs["bound"] <= costs.min()

    for wrong, cause in (([], "dayfirst="), (["DAYFIRST=true", "START=1999-01-01"], "no fix lies")):
        output = project.run("study", *settings, *wrong, fails=True)
        assert cause in output and "user='Wagen'" in output
    assert (report / "report.html").exists()


@pytest.fixture
def run_study(tmp_path, monkeypatch):
    """Run the notebook's cells on some rows, in this process, and return what it says."""
    monkeypatch.chdir(tmp_path)
    cells = nbformat.read(ROOT / "notebooks" / "study.ipynb", 4).cells

    def run(rows, *arguments):
        Path("t.csv").write_text("\n".join(rows), encoding="utf-8")
        given, names = parse(["TRACE=t.csv", *arguments]) | {"folder": str(tmp_path)}, {}
        for cell in cells:
            if cell.cell_type == "code" and "course" not in tags(cell):
                exec(cell.source, names)
                names.update(given if "parameters" in tags(cell) else {})
        return Path("summary.txt").read_text("utf-8")

    monkeypatch.setattr(StudyLog, "figure", lambda *_: None)  # the run through make saves them
    with plt.rc_context():
        yield run
    plt.close("all")


def convoy(seconds, metres, fixes):
    """Twenty vehicles side by side, each with a fix every so many seconds and metres."""
    steps = [(v, k) for v in range(20) for k in range(fixes)]
    return ["id,t,x,y", *(f"v{v},{seconds * k},{metres * k + 130 * v},{310 * v}" for v, k in steps)]


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("id,t,x,y", "v,{m},{x},50", "A slot is 1 s"),
        ("user,start,end,x,y", "v,{x},9000,{x},500", "positions are taken as the towers"),
    ],
)
def test_study_in_metres_and_of_sessions(header, row, said, run_study):
    assert said in run_study([header, *(row.format(m=m, x=90 * m) for m in range(50))])
    costs = pd.read_csv("costs.csv", index_col="policy")["mean_cost"]
    assert 0 < costs["bound"] <= costs.min()


def test_study_presents_no_costs_of_zero_as_a_finding(run_study):
    rows = [f"k{n * 37 % 50},p{n % 2},{600 * n},{600 * n + 500},{900 * n},0" for n in range(30)]
    output = run_study(["id,who,start,end,x,y", *rows])
    assert "These costs are no finding" in output and "baselines" not in output
    assert "columns={'user': 'who'}" in output.partition("harmless:")[2]


def test_the_conclusion_covers_every_baseline_and_its_second_runs_can_be_repeated(run_study):
    rows = convoy(240, 2000, 11)
    held = run_study(rows, "CAPACITY=50")
    assert "Scenario of 41 slots" in held and "median session lasts 40 slots" in held
    costs = pd.read_csv("costs.csv", index_col="policy")["mean_cost"]
    baselines = costs.drop(["proposed", "adjusted", "online", "bound"])
    (verdict,) = (
        line for line in held.splitlines() if line.startswith("These baselines cost less")
    )
    assert len(baselines) == 7
    assert [name in verdict for name in baselines.index] == list(baselines < costs["proposed"])
    assert re.search(r"sampling decides it: with INTERPOLATE=true, .*always goes from -", held)

    first = pd.read_csv("margins.csv", index_col="settings")
    run_study(rows, "CAPACITY=50", "INTERPOLATE=true")
    second = pd.read_csv("margins.csv", index_col="settings")
    assert second.loc["as above"].tolist() == pytest.approx(first.loc["INTERPOLATE=true"].tolist())
    assert second.loc["INTERPOLATE=false"].tolist() == pytest.approx(first.loc["as above"].tolist())


def test_what_a_second_run_is_said_to_do():
    first = pd.Series({"near": -0.002, "good": -0.1, "poor": 1.0})
    runs = {
        ("The limit N", "A=1"): first + np.array([0.004, 0, 0.5]),
        ("The limit N", "B=1"): first + np.array([0.02, 0.2, 0]),
        ("The sampling", "C=1"): first + np.array([0, -0.06, 0]),
    }
    assert list(study_conclusion.dependence(first, runs)) == [
        "The limit N decides it: with B=1, near goes from -0.2% to +1.8%; good goes from -10.0% "
        "to +10.0%. The paper's policy then wins.",
        "The sampling changes the margin: with C=1, good goes from -10.0% to -16.0%.",
        "These change little among the best policies: A=1.",
    ]


def test_study_at_sites_of_ones_own(run_study):
    rows, sites = convoy(60, 400, 30), "name,x,y\ndepot,0,0\nschool,6000,3000\nmall,12000,5000"
    Path("sites.csv").write_text(sites, encoding="utf-8")
    output = run_study(rows, "SERVERS=sites.csv")
    assert "servers=sites.csv" in output and "every user is at an edge server" not in output
    assert "The limit N decides it: with MAX_DISTANCE=3" in output
    assert "every user is at an edge server" in run_study(rows, "TOWERS=sites.csv")

    Path("sites.csv").write_text(sites + "\nannex,10,0", encoding="utf-8")
    with pytest.raises(ValueError, match="'depot' and 'annex' share"):
        run_study(rows, "SERVERS=sites.csv")


@pytest.mark.parametrize(
    ("text", "encoding", "names"),
    [
        ("id,name,lat,lon\n7,Zoë,48.2,11.5\n8,b,48.1,11.5\n", "utf-8-sig", ["b", "Zoë"]),
        ("Sites\r\nname;lat;lon\r\nZoë;48,2;11,5\r\nb;48,1;11,5\r\n", "cp1252", ["b", "Zoë"]),
        ("lon\tlat\tid\n11.5\t48.2\t007\n11.5\t48.1\t8", "utf-16", ["8", "007"]),
        ("name,lat,lon\na,48.2,11.5\nb,48.1,11.5\nc,48.1,11.5", "utf-8", ["b", "c", "a"]),
        ("lat,lon\n48.2,11.5\n48.1,11.5", "utf-8", ["at 48.1, 11.5", "at 48.2, 11.5"]),
    ],
)
def test_sites_keep_their_names(text, encoding, names, tmp_path):
    (path := tmp_path / "sites.csv").write_bytes(text.encode(encoding))
    sites = read_sites(str(path))
    assert sites.index.tolist() == names and sites["lat"].iloc[[0, -1]].tolist() == [48.1, 48.2]


def test_a_site_is_not_mistaken_for_another_with_the_same_numbers(tmp_path):
    (path := tmp_path / "sites.csv").write_text("id,x,y\n900,0,0\n2,0,900\n3,900,0\n4,900,2000")
    assert read_sites(str(path)).index.tolist() == ["900", "2", "3", "4"]


def test_study_warns_that_a_start_without_a_zone_is_not_local_time(run_study):
    rows = [f"a,2016-11-25T00:{m:02}:00-06:00,30.{200 + 3 * m},-97.7" for m in range(30)]
    assert "Give TZ=-06:00" in run_study(["id,time,lat,lon", *rows], "START=2016-11-25T06:00")


def test_study_says_plainly_why_the_online_learner_is_left_out(run_study, monkeypatch):
    assert study.MOST_ONLINE_PAIRS == _MOST_PAIRS
    monkeypatch.setattr(study, "MOST_ONLINE_PAIRS", 1000)
    output = run_study(convoy(60, 300, 12), "RINGS=5", "SERVERS=11")
    assert "too large for it: 91 base stations" in output and "With SERVERS=10 it" in output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["TRACE="], "name a trace"),
        (["CAPACTY=3"], "unknown setting"),
        (["SLOTS=many"], "whole number"),
        (["SERVERS=missing.csv"], "a file of sites that exists"),
    ],
)
def test_bad_study_settings(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        parse(arguments)


def test_study_settings_get_their_types():
    found = parse(["TRACE=1", "DAYFIRST=false", "COLUMNS=user=,lat=3,lon=x y", "R_T=2"])
    columns = {"user": None, "lat": 3, "lon": "x y"}
    assert found == {"trace": "1", "dayfirst": False, "columns": columns, "r_t": 2.0}
