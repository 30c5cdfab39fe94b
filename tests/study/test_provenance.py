"""A study records what its results were made with, in the same bytes wherever it runs."""

import hashlib
import json
import platform
import shutil

import numpy
import pytest
from support import snakemake_in

import feedersense
from feedersense.feeder import catalog
from feedersense.study.aggregation import read_frame

CONFIG = """
feeders: [R1-12.47-3, "{folder}/feeders/site"]
targets: [0.1]
scenarios: {{optimal: {{}}}}
options: {{site: {{forbid: forbidden.txt}}}}
seed: 7
"""
TARGETS = ("results/provenance.json", "results/feeders.csv")


def run_in(folder):
    shutil.copytree(catalog.examples()["campus"].parent, folder / "feeders/site")
    (folder / "forbidden.txt").write_text("# None is forbidden yet.\n")
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(CONFIG.format(folder=folder))
    snakemake_in(folder, *TARGETS)
    return folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run_in(tmp_path_factory.mktemp("provenance"))


def test_it_names_the_software_the_config_and_every_input(folder):
    record = json.loads((folder / "results/provenance.json").read_text())
    assert list(record) == ["version", "commit", "python", "packages", "config", "seed", "inputs"]
    assert record["version"] == feedersense.__version__
    assert record["python"] == platform.python_version()
    assert record["packages"]["numpy"] == numpy.__version__
    assert (record["config"]["targets"], record["seed"]) == ([0.1], 7)

    files = [*folder.glob("feeders/site/*"), folder / "forbidden.txt"]
    expected = {str(file.relative_to(folder)): file for file in files}
    expected["feedersense:feeders/tables/R1-12.47-3.csv"] = catalog.bundled()["R1-12.47-3"]
    assert {entry["path"]: entry["sha256"] for entry in record["inputs"]} == {
        name: hashlib.sha256(file.read_bytes()).hexdigest() for name, file in expected.items()
    }


def test_a_placement_names_its_version_and_seed(folder):
    plan = json.loads((folder / "results/placements/site/optimal/target-0.1.json").read_text())
    assert (plan["version"], plan["seed"]) == (feedersense.__version__, 7)


def test_another_folder_gives_the_same_bytes(folder, tmp_path):
    record = (run_in(tmp_path) / "results/provenance.json").read_text()
    assert record == (folder / "results/provenance.json").read_text()
    assert '"/' not in record


def test_a_feeders_checksum_covers_its_included_files(tmp_path):
    before = read_frame(run_in(tmp_path) / "results/feeders.csv")["sha256"]
    with (tmp_path / "feeders/site/schedules.glm").open("a") as included:
        included.write("// A remark.\n")
    snakemake_in(tmp_path, *TARGETS)
    after = read_frame(tmp_path / "results/feeders.csv")["sha256"]
    assert list(before == after) == [True, False]
