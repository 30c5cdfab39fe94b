"""The workflow, run for real in folders of its own."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from metered import HISTORY
from support import STUDY, study

from feedersense import InputError, backtest, place, read_feeder
from feedersense.feeder import catalog
from feedersense.files.bundle import BUNDLE
from feedersense.formats import kinds
from feedersense.study.aggregation import read_frame
from feedersense.study.config import folder_settings
from feedersense.study.definition import Study

ODD = '=l\'été "2" {x} $(y)'
CONFIG = """
feeders: [R1-12.47-3, local]
targets: [0.3, 1e-1]
scenarios:
  greedy: {method: greedy}
  optimal:
  few: {budgets: [2], per_phase: true, feeders: [R1-12.47-3]}
options:
  007: {load_scale: 2}
"""

QUICK = ("--", "--config", "targets=[0.1]", "scenarios={optimal: {}}")


def load_study(*overrides):
    return Study.load(folder_settings(*overrides))


def prepare(folder):
    (folder / "config").mkdir(parents=True)
    (folder / "config/config.yaml").write_text(CONFIG)
    shutil.copytree(catalog.examples()["campus"].parent, folder / "feeders/my site")
    shutil.copy(catalog.examples()["village"], folder / f"feeders/{ODD}.glm")
    read_feeder("R1-25.00-1").save(folder / "feeders/007.csv")
    return folder


def results(folder, read=Path.read_bytes):
    files = (folder / "results").rglob("[!.]*")
    return {str(file.relative_to(folder)): read(file) for file in files if file.is_file()}


def stamps(folder):
    return results(folder, lambda file: file.stat().st_mtime_ns)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = prepare(tmp_path_factory.mktemp("workflow") / "l'an dernier é")
    result = study(folder)
    assert "Reduce R1-12.47-3 (source: shipped" in (folder / "logs/snakemake.log").read_text()
    assert len((result.stdout + result.stderr).splitlines()) < 20
    assert "shipped table: 1" in result.stdout
    return folder, results(folder)


def test_the_tables(done):
    folder, _ = done
    feeders = read_frame(folder / "results/feeders.csv")
    sources = dict(zip(feeders["feeder"], feeders["source"], strict=True))
    assert sources == {"007": "table", ODD: "glm", "R1-12.47-3": "shipped table", "my site": "glm"}
    assert "\n=" not in (folder / "results/feeders.csv").read_text().replace('"', "")
    rows = read_frame(folder / "results/density_vs_error.csv")
    assert len(rows) == 4 * 2 * 2 + 1
    row = rows.query("feeder == 'my site' and scenario == 'optimal' and target == 0.1").iloc[0]
    plan = place(read_feeder("campus"), 0.1)
    assert (row["sensors"], row["optimal"]) == (len(plan.sensors), True)
    assert row["false_alarm"] == pytest.approx(plan.false_alarm, abs=1e-9)
    saved = json.loads((folder / "results/placements/007/optimal/target-0.1.json").read_text())
    assert saved["assumptions"]["load_scale"] == 2
    report = (folder / "results/report.html").read_text()
    assert "worst error, within a budget" in report
    assert "For 007, load_scale is the feeder" in report


@pytest.mark.long
def test_only_what_changed_is_made_again(done, tmp_path):
    folder = shutil.copytree(done[0], tmp_path / "moved")
    before = stamps(folder)
    assert "Nothing to be done" in study(folder).stderr
    assert stamps(folder) == before
    by_hand = [Path(sys.executable).with_name("snakemake"), "-c1", "-s", BUNDLE / "Snakefile"]
    subprocess.run(by_hand, cwd=folder, capture_output=True, check=True)
    assert stamps(folder) == before
    included = folder / "feeders/my site/buildings.glm"
    included.write_text(included.read_text().replace("teaching*180000", "teaching*190000"))
    os.utime(included, (0, 0))  # as if an older file had been moved into its place
    study(folder)
    changed = [name for name, stamp in stamps(folder).items() if stamp != before[name]]
    per_feeder = [
        name for name in changed if name.startswith(("results/feeders/", "results/placements/"))
    ]
    assert len(per_feeder) == 6
    assert all("my_site" in name for name in per_feeder)


@pytest.mark.long
def test_a_killed_run_resumes_to_the_same_bytes(done, tmp_path):
    folder = prepare(tmp_path / "killed")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(STUDY, cwd=folder, start_new_session=True, **quiet) as run:
        while not list(folder.glob("results/placements/*/*/*.json")) and run.poll() is None:
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (folder / "results/report.html").exists()
    study(folder)
    assert results(folder) == done[1]


@pytest.mark.long
def test_a_broken_feeder_does_not_cost_the_others(write, tmp_path):
    shutil.copy(catalog.examples()["village"], tmp_path / "good.glm")
    write("bad.glm", '\n#include "rest.glm"\n')
    write("empty.csv", "device,parent,load_kw\nh,,0\n")
    arguments = (
        "good.glm",
        "bad.glm",
        "empty.csv",
        "--json",
        "--",
        "--keep-going",
        "--config",
        "targets=[0.1]",
    )
    result = study(tmp_path, *arguments, status=2)
    failed = json.loads(result.stdout)["failed"]
    assert failed == {
        "bad": "bad.glm:2: the included file 'rest.glm' was not found",
        "empty": "empty: the feeder serves no load",
    }
    assert "Traceback" not in result.stderr
    listed = read_frame(tmp_path / "results/feeders.csv")
    assert list(listed["status"]) == ["failed", "failed", "ok"]
    assert set(read_frame(tmp_path / "results/density_vs_error.csv")["feeder"]) == {"good"}

    shutil.copy(tmp_path / "good.glm", tmp_path / "rest.glm")
    study(tmp_path, *arguments, "skip=[empty]")
    assert list(read_frame(tmp_path / "results/feeders.csv")["status"]) == ["ok", "skipped", "ok"]


def test_a_study_in_which_every_feeder_fails_still_says_why(write, tmp_path):
    write("bad.glm", "object")
    assert "bad.glm:1" in study(tmp_path, "bad.glm", status=2).stdout


@pytest.mark.long
def test_a_model_is_obtained_from_a_mirror_and_then_preferred(data, tmp_path):
    study(tmp_path, "GC-12.47-1", "--mirror", str(data / "taxonomy"), *QUICK)
    assert "glm: 1" in study(tmp_path, "GC-12.47-1", *QUICK).stdout
    assert (tmp_path / "results/sites/GC-12.47-1.csv").read_bytes() == catalog.bundled()[
        "GC-12.47-1"
    ].read_bytes()


@pytest.mark.long
def test_a_model_that_is_there_is_never_replaced(write, tmp_path):
    edited = catalog.examples()["village"].read_bytes()
    model = write("feeders/taxonomy/GC-12.47-1.glm", edited)
    for mirror in ("feeders/taxonomy", "elsewhere"):
        result = study(tmp_path, "GC-12.47-1", "--mirror", mirror, *QUICK, "--forceall")
        assert model.read_bytes() == edited
        assert "checksum differs" in result.stderr


@pytest.mark.long
def test_what_has_left_the_study_is_removed_and_nothing_else(write, tmp_path):
    table = "device\tparent\tload_kw\nh\t\t50\na\th\t9\n"
    for name in ("stays.tsv", "goes.txt", "edited.csv"):
        write(f"feeders/{name}", table.replace("\n", "\r\n"))
    write("feeders/map.pdf", "")
    write("kw.csv", "name,load_kw\na,20\n")
    config = "feeders: [local]\noptions: {stays: {loads: kw.csv, kappa: 0.1}}\n"
    write("config/config.yaml", config + "targets: [0.1, 0.2]\nscenarios: {one: {}, two: {}}")
    warned = study(tmp_path).stderr
    assert "warning: feeders/map.pdf: ignored" in warned
    assert "warning: stays: kappa is in percent" in warned
    ours = [
        "placements/goes/one/notes.json",
        "placements/stays/one/target-9.json",
        "feeders/edited.csv",
    ]
    for name in ours:
        write(f"results/{name}", "{}")
    for name in ("goes.txt", "edited.csv"):
        (tmp_path / "feeders" / name).unlink()
    os.utime(write("kw.csv", "name,load_kw\na,30\n"), (0, 0))
    write("config/config.yaml", config + "targets: [0.1]\nscenarios: {one: {}}")
    shutil.rmtree(tmp_path / ".snakemake")
    study(tmp_path)
    left = {name.removeprefix("results/") for name in results(tmp_path) if name.count("/") > 1}
    made = {"feeders/stays.csv", "feeders/stays.json", "placements/stays/one/target-0.1.json"}
    assert left == {*ours, *made, "sites/stays.csv", "figures/density_vs_error.png"}
    assert sorted(os.listdir(tmp_path / "results/placements")) == ["goes", "stays"]
    assert list(read_frame(tmp_path / "results/feeders.csv")["load_kw"]) == [80]


@pytest.mark.parametrize("sign", [".snakemake/feedersense/recorded", "logs/place"])
@pytest.mark.long
def test_ctrl_c_stops_a_study_without_a_traceback(tmp_path, sign):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([*STUDY, "campus"], cwd=tmp_path, start_new_session=True, **pipes) as run:
        while not (tmp_path / sign).exists() and run.poll() is None:
            time.sleep(0.01)
        time.sleep(0.1)
        os.killpg(run.pid, signal.SIGINT)
        printed = run.communicate()[0]
    assert (run.returncode, "Traceback" in printed) == (130, False)


def test_files_that_serve_a_feeder_are_not_feeders(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(
        "feeders/a.glm", '#include "part.glm"\n#include "lib/x.glm"\nobject player { file kw.csv; }'
    )
    for name in (
        "part.glm",
        "lib/x.glm",
        "kw.csv",
        "meters.csv",
        "notes.txt",
        "b/one.glm",
        "b/two.glm",
    ):
        write(f"feeders/{name}", "")
    found = load_study({"feeders": ["local"], "options": {"a": {"loads": "feeders/meters.csv"}}})
    assert list(found.sources) == ["a", "b"]
    assert [Path(name).name for name in found.model_files("a")] == [
        "a.glm",
        "part.glm",
        "x.glm",
        "kw.csv",
        "meters.csv",
    ]
    assert list(found.warnings) == ["feeders/notes.txt"]
    assert "options.b.entry" in found.sources["b"].problem


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed: 1\ntarget: [0.1]", r"config\.yaml:2: config: unknown key .'target'"),
        ("targets: [10]", r"config\.yaml:1: targets\.0: 10 is greater"),
        ("scenarios:\n  a:\n    method: best", r"config\.yaml:3: scenarios\.a\.method"),
        ("scenarios: {a: {method: greedy, false_alarm: 0.1}}", "scenario a: .*cannot be combined"),
        ("options: {vilage: {}}", "did you mean 'village'"),
        ("options: {R1-12.47-1: {house_kw: 2}}", "needs the .glm model.*make reproduce"),
        ("seed: 1\nskip: []\nseed: 2", r"config\.yaml:3: .*'seed' is repeated, first at line 1"),
        ("scenarios:\n  a: {}\n  a: {}", r"config\.yaml:3: .*'a' is repeated"),
        ("targets: [0.1\n", r"config\.yaml:2: not valid YAML"),
    ],
)
def test_a_wrong_config_is_refused(write, tmp_path, monkeypatch, text, cause):
    monkeypatch.chdir(tmp_path)
    write("config/config.yaml", text)
    with pytest.raises(InputError, match=cause):
        load_study()


@pytest.mark.long
def test_other_formats_are_dropped_in_and_an_include_reruns(tmp_path):
    pytest.importorskip("dss")
    shutil.copytree(catalog.examples()["harbour"].parent, tmp_path / "feeders/port")
    (tmp_path / "feeders/list.csv").write_text(
        "from,to,device,load_kw\nsub,a,,9\na,b,,50\na,c,,80\n"
    )
    read_feeder("village").to_frame().to_excel(tmp_path / "feeders/book.xlsx", index=False)
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text(
        "feeders: [local]\ntargets: [0.1]\nscenarios: {optimal: {}}\n"
        "options: {list: {assume_fuses: true}, port: {sites: lines}}\n"
    )
    study(tmp_path)
    laterals = tmp_path / "feeders/port/laterals.dss"
    laterals.write_text(laterals.read_text().replace("kW=310", "kW=410"))
    study(tmp_path)
    listing = pd.read_csv(tmp_path / "results/feeders.csv")
    assert listing[["source", "devices", "load_kw"]].to_numpy().tolist() == [
        ["table", 18, 1447.7],
        ["branch list", 1, 139],
        ["opendss", 12, 1158],
    ]
    assert '"map":{"lines"' in (tmp_path / "results/report.html").read_text()


@pytest.mark.long
def test_a_feeder_with_a_history_is_backtested(write, tmp_path):
    write("feeders/meters.csv", HISTORY.rename(columns={"fuse_dairy": "dairy"}).to_csv())
    shutil.copy(catalog.examples()["village"], tmp_path / "feeders/mine.glm")
    options = "options: {mine: {history: feeders/meters.csv, until: 2024-01-20}}"
    write(
        "config/config.yaml", f"feeders: [local]\ntargets: [0.1]\nscenarios: {{a: {{}}}}\n{options}"
    )
    study(tmp_path)
    plan = place(read_feeder("village"), 0.1, history=HISTORY, until="2024-01-20")
    expected = backtest(plan.feeder, plan, HISTORY).to_frame()
    rows = read_frame(tmp_path / "results/backtests.csv")
    assert rows[list(expected)].to_dict("list") == expected.to_dict("list")
    (row,) = read_frame(tmp_path / "results/density_vs_error.csv").itertuples()
    assert row.measured_error == pytest.approx(expected["measured"].mean())
    assert "For mine, the errors are the monitor" in (tmp_path / "results/report.html").read_text()


def test_snakemakes_text_is_shown_on_a_failure(tmp_path):
    result = study(tmp_path, "GC-12.47-1", "--mirror", "nowhere", *QUICK, status=1)
    assert "Error in rule obtain" in result.stderr


def test_a_model_is_not_read_again_until_it_or_an_include_changes(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".snakemake/feedersense").mkdir(parents=True)
    write("feeders/a.glm", '#include "later.glm"\n')
    write("feeders/b.glm", "object node { name n; }")
    read, real = [], kinds.files_used
    monkeypatch.setattr(
        kinds, "files_used", lambda path, *rest: read.append(path.name) or real(path, *rest)
    )
    for _ in range(2):
        load_study({"feeders": ["local"]})
    assert read == ["a.glm", "b.glm"]
    write("feeders/later.glm", "")
    assert len(load_study({"feeders": ["local"]}).model_files("a")) == 2
    assert read[2:] == ["a.glm", "later.glm"]


@pytest.mark.long
def test_a_crash_costs_one_feeder_and_is_tried_again(write, tmp_path, monkeypatch):
    """The process that places on `campus` kills itself as it opens its log."""
    opens_log = "event == 'open' and about[:2] == ('logs/place/campus/optimal.log', 'w')"
    hook = f"sys.addaudithook(lambda event, about: {opens_log} and os.kill(os.getpid(), 9))"
    write("hooks/sitecustomize.py", f"import os, sys\n{hook}")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path / "hooks"))
        assert (
            "campus: the scenario optimal crashed"
            in study(tmp_path, "campus", "village", *QUICK, status=2).stdout
        )
    assert list(read_frame(tmp_path / "results/feeders.csv")["status"]) == ["failed", "ok"]
    study(tmp_path, "campus", "village", *QUICK)
    assert list(read_frame(tmp_path / "results/feeders.csv")["status"]) == ["ok", "ok"]
