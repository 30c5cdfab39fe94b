"""What depends on Snakemake's version. `make test-oldest` runs it on the oldest that we declare."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support import study

from feedersense.feeder import catalog
from feedersense.files.bundle import BUNDLE
from feedersense.study.aggregation import read_frame
from feedersense.study.locking import lock_folder

ROOT = Path(__file__).parents[2]
CONFIG = {"feeders": ["local"], "targets": [0.1], "scenarios": {"optimal": {}}}
USERS_OWN = f"""
onstart:
    open("started", "w").close()

module sensors:
    snakefile: "{BUNDLE / "Snakefile"}"
    config: {CONFIG}
    prefix: "grid"

use rule * from sensors as sensors_*
"""
# Each process that places notes whether a server forked it, and the first few kill themselves.
HOOK = """
import os, sys

def hook(event, about):
    is_log = event == "open" and about[1] == "w" and str(about[0]).endswith("mine/optimal.log")
    if is_log and "cli" in sys.argv[0]:
        with open("attempts", "a") as attempts:
            print(sys.argv[0].endswith("worker.py"), file=attempts)
        if len(open("attempts").readlines()) <= int(os.environ["CRASHES"]):
            os.kill(os.getpid(), 9)

sys.addaudithook(hook)
"""


@pytest.fixture
def snakemake(write, tmp_path, monkeypatch):
    write("hooks/sitecustomize.py", HOOK)
    write("feeders/map.pdf", "")
    shutil.copy(catalog.examples()["village"], tmp_path / "feeders/mine.glm")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "hooks"))

    def run(*arguments, crashes=0):
        monkeypatch.setenv("CRASHES", str(crashes))
        command = [sys.executable, "-m", "snakemake", "-c2", "--scheduler=greedy"]
        command += map(str, arguments)
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


def test_as_a_module_it_leaves_the_users_workflow_alone_and_retries(snakemake, write, tmp_path):
    write("Snakefile", USERS_OWN)
    result = snakemake("--retries", 1, crashes=1)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "started").exists()
    assert (tmp_path / "attempts").read_text().split() == ["False", "False"]
    assert "feeders/map.pdf: ignored" in result.stderr
    assert list(read_frame(tmp_path / "grid/results/density_vs_error.csv")["sensors"]) == [7]
    assert '"drawing"' in (tmp_path / "grid/results/report.html").read_text()
    assert not (tmp_path / "results").exists()


def test_as_a_module_a_crash_on_the_last_attempt_fails_its_feeder(snakemake, write, tmp_path):
    write("Snakefile", USERS_OWN)
    snakemake("--retries", 1, "grid/results/feeders.csv", crashes=2)
    assert len((tmp_path / "attempts").read_text().split()) == 2
    assert list(read_frame(tmp_path / "grid/results/feeders.csv")["status"]) == ["failed"]


def test_as_a_module_it_reads_no_config_of_its_host(snakemake, write, tmp_path):
    write("config/config.yaml", "samples: [x, y]\nload_scale: 5")
    write("Snakefile", f'configfile: "config/config.yaml"\n{USERS_OWN}')
    placement = "grid/results/placements/mine/optimal/target-0.1.json"
    result = snakemake(placement)
    assert result.returncode == 0, result.stderr
    assert json.loads((tmp_path / placement).read_text())["assumptions"]["load_scale"] == 1


def test_as_a_module_it_leaves_the_default_target_to_its_host(snakemake, write, tmp_path):
    write("Snakefile", f'rule first:\n    output: touch("first")\n{USERS_OWN}')
    assert snakemake().returncode == 0
    assert (tmp_path / "first").exists()
    assert not (tmp_path / "grid").exists()


def test_a_scenario_with_other_goals_and_an_unlisted_target_have_rules(snakemake, write, tmp_path):
    write("config/config.yaml", str(CONFIG | {"scenarios": {"a": {}, "b": {"budgets": [2]}}}))
    files = [f"results/placements/mine/{name}.json" for name in ("b/budget-2", "a/target-0.2")]
    result = snakemake(*files, "-s", BUNDLE / "Snakefile")
    assert result.returncode == 0, result.stderr
    assert [json.loads((tmp_path / file).read_text())["target"] for file in files] == [None, 0.2]


def test_a_feeder_that_is_named_like_a_number_keeps_its_name(snakemake, write, tmp_path):
    for name in ("1203", "0417"):
        shutil.copy(tmp_path / "feeders/mine.glm", tmp_path / f"feeders/{name}.glm")
    config = write("config/config.yaml", "feeders: [1203, 0417]\nscenarios: {a: {budgets: [1]}}")
    snakemake("results/feeders.csv", "-s", BUNDLE / "Snakefile")
    assert list(read_frame(tmp_path / "results/feeders.csv")["feeder"]) == ["0417", "1203"]
    # Snakemake's own parser has lost the spelling by the time that we see this config.
    assert "so quote it" in snakemake("-s", BUNDLE / "Snakefile", "--configfile", config).stderr


def test_a_study_has_a_server_and_retries(snakemake, write, tmp_path, monkeypatch):
    # Only a run of many jobs starts a server.
    scenarios = CONFIG["scenarios"] | {f"other{number}": {} for number in range(12)}
    write("config/config.yaml", str(CONFIG | {"scenarios": scenarios}))
    monkeypatch.setenv("CRASHES", "1")
    study(tmp_path, "--", "--retries", "1")
    assert (tmp_path / "attempts").read_text().split() == [str(sys.platform == "linux")] * 2


def test_a_plain_snakemake_does_not_run_beside_a_study(snakemake, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lock = lock_folder()
    result = snakemake("-s", BUNDLE / "Snakefile", "--config", "feeders=[campus]")
    os.close(lock)
    assert "another study is running" in result.stderr
    assert not (tmp_path / "results").exists()


def test_a_config_file_is_checked_for_repeated_keys(snakemake, write):
    result = snakemake("-s", BUNDLE / "Snakefile", "--configfile", write("c.yaml", "a: 1\na: 2"))
    assert "c.yaml:2: not valid YAML: the key 'a' is repeated" in result.stderr


def test_the_declared_range_ends_where_the_tests_do():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    oldest = re.search(r"snakemake==(9\.\d+)\.0", str(project["optional-dependencies"]))[1]
    newest = re.search(r"snakemake==9\.(\d+)", (ROOT / "constraints.txt").read_text())[1]
    assert f"snakemake>={oldest},<9.{int(newest) + 1}" in project["dependencies"]
    assert f'min_version("{oldest}")' in (ROOT / "workflow/Snakefile").read_text()
