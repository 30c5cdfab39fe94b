"""The command line, as the contract states it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import feedersense
from feedersense.feeder import catalog

FIGURES = {"max_error", "mean_error", "false_alarm", "density", "edge_density"}


def test_from_model_to_answer(cli):
    model = catalog.examples()["village"]
    summary = cli("inspect", model, "--json").json
    assert {"devices", "idle", "edges", "load_kw", "unserved_kw", "warnings"} <= summary.keys()
    assert cli("reduce", model, "-o", "new/table.csv").status == 0
    plan = cli("place", "new/table.csv", "--target", 0.1, "-o", "plan.json", "--json").json
    assert {"sensors", "optimal", *FIGURES} <= plan.keys()
    assert plan == json.loads(Path("plan.json").read_text())
    again = cli("evaluate", model, "--sensors", "plan.json", "--json").json
    assert all(again[key] == plan[key] for key in (*FIGURES, "hypotheses"))
    drawn = ("--sensors", "plan.json", "--open", "fuse_quarry", "--seed", 1)
    assert cli("simulate", model, *drawn, "-o", "a.csv", "--json").json["snapshots"] == 1
    cli("simulate", model, *drawn, "-o", "b.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    (snapshot,) = cli("detect", model, "a.csv", "--json").json["snapshots"]
    (outage,) = snapshot["outages"]
    assert (snapshot["time"], outage["device"], outage["equivalent"]) == (
        None,
        "switch_quarry",
        ["fuse_quarry"],
    )
    assert (outage["load_kw"], outage["probability"]) == (420, pytest.approx(1, abs=0.01))


def test_a_placement_carries_its_assumptions_and_flags_override_them(cli):
    plan = cli(
        "place",
        "village",
        "--target",
        0.3,
        "--false-alarm",
        0.001,
        "--per-phase",
        "-o",
        "p.json",
        "--json",
    ).json
    cli("simulate", "village", "--sensors", "p.json", "-o", "r.csv")
    used = cli("detect", "village", "r.csv", "--placement", "p.json", "--json").json["assumptions"]
    assert used == plan["assumptions"]
    assert used["prior"] is not None
    flags = ("--prior", "none", "--no-per-phase")
    reset = cli("evaluate", "village", "--sensors", "p.json", *flags, "--json").json
    assert reset["assumptions"] == feedersense.Assumptions().to_dict()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["inspect", "R1-12.47-9"], "did you mean"),
        (["inspect", "."], "not a regular file"),
        (["inspect", "R1-12.47-1", "--devices", "fuse"], "make reproduce"),
        (["inspect", "campus", "--at", "noon"], "--at 'noon'"),
        (["inspect", "campus", "--define", "X"], "NAME=VALUE"),
        (["place", "village", "--target", "10"], "probability"),
        (["place", "village", "--target", "0.1", "--budget", "3"], "not allowed"),
        (["place", "village", "--target", "0.1", "--plot", "x.doc"], ".png"),
        (["place", "village", "--target", "0.1", "-o", "."], "cannot write"),
        (["place", "village", "--target", "0.1", "--sensor-error", "5"], "fraction"),
        (["evaluate", "village", "--sensors", "bad.txt"], "bad.txt:2: the feeder has no device"),
        (["evaluate", "village", "--sensors", "bad.json"], "bad.json:1: not valid JSON"),
        (["simulate", "village", "--sensors", "ok.txt", "--open", "x", "-o", "r"], "no device 'x'"),
        (["simulate", "village", "--sensors", "ok.txt", "-o", "ok.txt"], "also an input"),
        (["detect", "village", "none.csv"], "none.csv: cannot read"),
        (["study", "none.glm"], "no file, folder or feeder"),
        (["study", "--head", "x"], "--fetch"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, write, arguments, cause):
    (
        write("bad.txt", "fuse_dairy\nfuse_diary\n"),
        write("bad.json", "{"),
        write("ok.txt", "fuse_dairy"),
    )
    result = cli(*arguments)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_warnings_go_to_standard_error(cli):
    result = cli("inspect", "campus", "--define", "TIE=CLOSED", "--json")
    assert "inside a closed loop" in result.err
    assert result.json["devices"] == 10


def test_a_name_cannot_steer_the_terminal(cli, write):
    table = write("t.csv", "device,parent,load_kw\nh,,9\n\x1b[2Ja,h,1\n")
    assert "\\x1b[2Ja" in cli("place", table, "--target", 0.01).out


def test_help_loads_no_heavy_library():
    run = [sys.executable, "-X", "importtime", "-m", "feedersense", "--help"]
    result = subprocess.run(run, capture_output=True, text=True, check=True)
    assert "place" in result.stdout
    assert not {"numpy", "pandas", "networkx"} & set(result.stderr.split())


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = os.openpty()
    run = [sys.executable, "-m", "feedersense", "place", "R1-12.47-1", "--target", "0.1"]
    with subprocess.Popen([*run, "--objective", "mean"], stdout=subprocess.DEVNULL, stderr=theirs):
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:  # how Linux reports that the other end has closed
            pass
    os.close(ours)
    assert b"Searching" in shown


def test_every_public_name_loads():
    assert all(getattr(feedersense, name).__name__ == name for name in feedersense.__all__)


def test_a_flag_that_is_given_twice_is_joined_or_gets_a_warning(cli):
    both = cli("inspect", "village", "--devices", "fuse", "--devices", "recloser", "--json")
    assert (both.json, both.err) == (
        cli("inspect", "village", "--devices=fuse,recloser", "--json").json,
        "",
    )
    run = cli(
        "place", "village", "--target=0.3", "--target=0.1", "--define=a=1", "--define=a=2", "--json"
    )
    assert run.json["target"] == 0.1
    assert [line.split(" replaces")[0] for line in run.err.splitlines()] == [
        "warning: --target",
        "warning: --define a",
    ]
