"""What depends on Snakemake's version. `make test-oldest` runs it on the oldest that we declare."""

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
from feedersense.study.locking import lock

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
        command = [sys.executable, "-m", "snakemake", "-c2", *map(str, arguments)]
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


def test_a_study_has_a_server_and_retries(snakemake, write, tmp_path, monkeypatch):
    write("config/config.yaml", str(CONFIG))
    monkeypatch.setenv("CRASHES", "1")
    study(tmp_path, "--", "--retries", "1")
    assert (tmp_path / "attempts").read_text().split() == [str(sys.platform == "linux")] * 2


def test_a_plain_snakemake_does_not_run_beside_a_study(snakemake, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with lock():
        result = snakemake("-s", BUNDLE / "Snakefile", "--config", "feeders=[campus]")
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
    assert f'min_version("{oldest}")' in (ROOT / "Snakefile").read_text()
