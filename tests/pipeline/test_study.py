"""The study of a user's own trace, from its command line to its report."""

import re

import pandas as pd
import pytest
from projects import needs_make

from kit import study
from mecmdp.policies._online import _MOST_PAIRS
from pipeline.study import SETTINGS, parse


@needs_make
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


@pytest.mark.parametrize(
    ("header", "row", "said"),
    [
        ("id,t,x,y", "v,{m},{x},50", "A slot is 1 s"),
        ("user,start,end,x,y", "v,{x},9000,{x},500", "positions are taken as the towers"),
    ],
)
def test_study_in_metres_and_of_sessions(header, row, said, project):
    project.write("t.csv", "\n".join([header, *(row.format(m=m, x=90 * m) for m in range(50))]))
    assert said in project.run("study", "TRACE=t.csv")
    costs = pd.read_csv(project.folder / "build/study/t/costs.csv", index_col="policy")["mean_cost"]
    assert 0 < costs["bound"] <= costs.min()


def test_study_presents_no_costs_of_zero_as_a_finding(project):
    rows = [f"k{n * 37 % 50},p{n % 2},{600 * n},{600 * n + 500},{900 * n},0" for n in range(30)]
    project.write("t.csv", "\n".join(["id,who,start,end,x,y", *rows]))
    output = project.run("study", "TRACE=t.csv")
    assert "These costs are no finding" in output and "No simple rule" not in output
    assert "columns={'user': 'who'}" in output.partition("harmless:")[2]


def test_study_fits_a_brief_sparse_trace_and_says_why_a_simple_rule_wins(project):
    rows = [f"v{v},{240 * k},{2000 * k + 130 * v},{310 * v}" for v in range(20) for k in range(11)]
    project.write("t.csv", "\n".join(["id,t,x,y", *rows]))
    given = ("TRACE=t.csv", "CAPACITY=50")
    held, joined = (project.run("study", *given, f"INTERPOLATE={i}") for i in ("no", "yes"))
    assert "Scenario of 41 slots" in held and "median session lasts 40 slots" in held
    assert "The simple rule always costs" in held and "With INTERPOLATE=true the paper's" in held
    assert "adjusted" in joined and "INTERPOLATE" not in joined


def test_study_gives_no_reason_that_its_second_runs_do_not_support(project):
    rows = [f"v{v},{3 * k},{27 * k},{37 * v}" for v in range(20) for k in range(150)]
    project.write("t.csv", "\n".join(["id,t,x,y", *rows]))
    output = project.run("study", "TRACE=t.csv")
    assert "The simple rule always costs" in output and "supports this reason" not in output


def test_study_says_plainly_why_the_online_learner_is_left_out(project):
    rows = [f"v{v},{60 * k},{300 * (k % 2)},{1900 * v}" for v in range(3) for k in range(12)]
    project.write("t.csv", "\n".join(["id,t,x,y", *rows]))
    output = project.run("study", "TRACE=t.csv", "RINGS=19", "SPACING=300", "SERVERS=900")
    assert "too large for it: 1,141 base stations" in output and "With SERVERS=876 it" in output
    assert re.search(r"No simple rule costs less .*\nThe best, \w+, costs \+\d", output)
    assert study.MOST_ONLINE_PAIRS == _MOST_PAIRS


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["TRACE="], "name a trace"),
        (["CAPACTY=3"], "unknown setting"),
        (["SLOTS=many"], "whole number"),
    ],
)
def test_bad_study_settings(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        parse(arguments)


def test_study_settings_get_their_types():
    found = parse(["TRACE=1", "DAYFIRST=false", "COLUMNS=user=,lat=3,lon=x y", "R_T=2"])
    columns = {"user": None, "lat": 3, "lon": "x y"}
    assert found == {"trace": "1", "dayfirst": False, "columns": columns, "r_t": 2.0}
