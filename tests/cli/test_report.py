import json
import re
import sys
from xml.etree import ElementTree

import pytest

from kinefuse import write_take
from kinefuse.cli import main
from support import simulated
from tooling.simulation.faults import dropped, edited


@pytest.fixture
def faulty(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_take(edited(simulated(6, 12.0), lambda s: dropped(s, 9, 10), "chest"), "a&b.mcap")
    return "a&b.mcap"


@pytest.mark.parametrize("options", [[], ["--live"], ["--filter", "vqf"]])
def test_it_names_the_tracker_and_the_time_in_text_and_in_plots(faulty, tmp_path, capsys, options):
    assert main(["report", faulty, *options]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"chest +silent at 9.0 to 10.0 s", printed)
    assert re.search(r"hips +good", printed)
    page = (tmp_path / "a&b-report.html").read_text("utf-8")
    charts = [ElementTree.fromstring(svg) for svg in re.findall("<svg.*?</svg>", page)]
    assert len(charts) == {"": 5, "--live": 3, "--filter": 2}["".join(options[:1])]
    assert "silent, 9.0 to 10.0 s" in [title.text for title in charts[0].iter("title")]
    assert "<h1>a&amp;b.mcap</h1>" in page


def test_json_gives_the_incidents_the_contacts_and_the_typed_length(faulty, capsys):
    assert main(["report", faulty, "-o", "r.html", "--json", "--length", "lower_leg=0.44"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert {"segment": "chest", "fault": "silent", "start": 9.01, "end": 10.0} in report["incidents"]
    assert report["trackers"]["chest"]["heard"] == pytest.approx(11 / 12, abs=0.01)
    assert report["lengths"]["lower_leg"] == 0.44
    assert (len(report["contacts"]["right_ball"]), report["contacts"]["seat"]) == (7, [])


def test_a_terminal_sees_the_progress(faulty, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["solve", faulty, "-o", "a.bvh"]) == 0
    assert re.search(r"Solving: +0%.*Solving: +50%.*Solving: 100%", capsys.readouterr().err, re.DOTALL)


@pytest.mark.parametrize(
    ("options", "message"),
    [(["-o", "plots.png"], "does not end in .html"), (["--length", "upper_leg=42"], "in metres")],
)
def test_bad_options_are_refused_and_nothing_is_written(faulty, tmp_path, capsys, options, message):
    assert main(["report", faulty, *options]) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == [faulty]
