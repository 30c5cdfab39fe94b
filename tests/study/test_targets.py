"""Every documented result can be asked for by name, and is never stale."""

import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from support import snakemake_in, study

from feedersense import InputError, evaluate, place, read_feeder
from feedersense.files.bundle import BUNDLE
from feedersense.paper import published
from feedersense.study.aggregation import read_frame

ROOT = Path(__file__).parents[2]
LANE = "results/placements/lane/optimal"
USERS_OWN = f"""
module sensors:
    snakefile: "{BUNDLE / "Snakefile"}"
    config: {{"feeders": ["local"], "targets": [0.1], "scenarios": {{"optimal": {{}}}}}}

rule mine:
    input: "results/placements/{{feeder}}/optimal/target-0.07.json"
    output: "copy of {{feeder}}.json"
    shell: "cp {{input:q}} {{output:q}}"

use rule * from sensors as sensors_*
"""


def copy_of_small_study(folder):
    for name in ("config", "feeders"):
        shutil.copytree(ROOT / ".test" / name, folder / name)
    return folder


@pytest.fixture
def fresh(tmp_path):
    return copy_of_small_study(tmp_path)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The folder of a small study that has run, and what Snakemake printed."""
    folder = copy_of_small_study(tmp_path_factory.mktemp("finished"))
    return folder, snakemake_in(folder, "--printshellcmds")


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


def contents(folder):
    files = filter(Path.is_file, (folder / "results").rglob("[!.]*"))
    return {str(file.relative_to(folder)): file.read_bytes() for file in files}


def test_a_target_that_the_config_lacks_is_made_by_its_name(fresh):
    snakemake_in(
        fresh, f"{LANE}/target-0.07.json", "results/placements/village/three/budget-2.json"
    )
    expected = place(read_feeder(fresh / "feeders/lane.csv"), 0.07).to_dict()
    assert json.loads((fresh / LANE / "target-0.07.json").read_text()) == expected
    plan = json.loads((fresh / "results/placements/village/three/budget-2.json").read_text())
    assert len(plan["sensors"]) == 2


def test_a_users_rule_gets_a_placement_and_never_a_record_of_failure(fresh, write):
    write("Snakefile", USERS_OWN)
    write("feeders/bad.glm", "object")
    snakemake_in(fresh, "copy of lane.json")
    assert json.loads((fresh / "copy of lane.json").read_text())["target"] == 0.07
    assert "bad.glm:1" in snakemake_in(fresh, "copy of bad.json", status=1)
    assert not (fresh / "copy of bad.json").exists()


def test_a_record_of_failure_is_not_read_as_a_placement(write):
    record = write("target-0.1.json", '{"error": "the target cannot be met", "seed": 0}')
    with pytest.raises(InputError, match="made no placement here: the target cannot be met"):
        evaluate(read_feeder("village"), record)


@pytest.mark.parametrize(
    ("target", "advice"),
    [
        ("placements/R1-12.74-3/greedy/target-0.1.json", "did you mean 'R1-12.47-3'"),
        ("placements/lane/gredy/target-0.1.json", "did you mean 'greedy'"),
        ("placements/lane/greedy/traget-0.1.json", "such as target-0.1.json"),
        ("feeders/lanes.csv", "did you mean 'lane'"),
    ],
)
def test_a_mistyped_name_gets_a_suggestion(fresh, target, advice):
    printed = snakemake_in(fresh, f"results/{target}", status=1)
    assert advice in printed
    assert "Traceback" not in printed


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        "density_vs_error.csv",
        "backtests.csv",
        "provenance.json",
        "sites/lane.csv",
        "feeders/lane.csv",
        "figures/density_vs_error.png",
        "placements/lane/optimal/target-0.3.json",
        "placements/campus/three/budget-3.json",
    ],
)
def test_a_deleted_result_is_made_again(copy, name):
    before = contents(copy)
    (copy / "results" / name).unlink()
    snakemake_in(copy)
    assert contents(copy) == before


@pytest.mark.parametrize("keeps_records", [True, False])
def test_another_setting_makes_a_result_again(copy, keeps_records):
    before = (copy / "results/headline.csv").read_text()
    if not keeps_records:
        shutil.rmtree(copy / ".snakemake")
    snakemake_in(copy, "results/headline.csv", "--config", "kappa=1")
    assert (copy / "results/headline.csv").read_text() != before


def test_git_tracks_no_output_of_a_rule():
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a clone")
    tracked = subprocess.check_output(["git", "ls-files", "results"], cwd=ROOT, text=True)
    assert {str(Path(name).parent) for name in tracked.splitlines()} == {"results/published"}


def test_the_command_reports_the_folder_that_it_ran_in(copy):
    (copy / "out/feeders").mkdir(parents=True)
    shutil.copy(copy / "feeders/lane.csv", copy / "out/feeders/other.csv")
    options = ("--json", "--", "--directory", "out", "--config", "targets=[0.1]")
    outcome = json.loads(study(copy, "other", *options).stdout)
    assert outcome["sources"] == {"table": 1}
    assert "out/results/headline.csv" in outcome["files"]


def test_a_dry_run_does_not_report_an_earlier_runs_figures(copy):
    outcome = json.loads(study(copy, "--kappa", "1", "--json", "--", "--dry-run").stdout)
    assert (outcome["headline"], outcome["files"]) == ([], [])


def test_the_profile_in_the_environment_is_used(fresh, write, monkeypatch):
    write("site/config.yaml", "config: ['targets=[0.25]']")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", str(fresh / "site"))
    study(fresh, "lane")
    assert set(read_frame(fresh / "results/density_vs_error.csv")["target"].dropna()) == {0.25}


def test_a_printed_command_is_short_and_can_be_run_again(finished, copy):
    commands = re.findall(r"(?m)^Shell command: .* (-m feedersense.*)", finished[1])
    assert max(map(len, commands)) < 150
    command = re.search(r"Shell command: (.* logs/place/lane/optimal.log.*)", finished[1])[1]
    before = contents(copy)
    shutil.rmtree(copy / LANE)
    subprocess.run(shlex.split(command), cwd=copy, check=True)
    assert contents(copy) == before


def test_the_paper_has_its_own_feeders_and_method_whatever_the_config_lists(fresh):
    snakemake_in(fresh, "paper")
    rows = read_frame(fresh / "results/paper/density_vs_error.csv")
    assert set(rows["feeder"]) == set(published.FEEDERS)
    (ours,) = read_frame(fresh / "results/paper/headline.csv").itertuples()
    shown = read_frame(ROOT / "results/published/headline.csv")
    greedy = shown[(shown["feeders"] == published.NAMED) & (shown["scenario"] == "greedy")]
    assert [ours.density] == list(greedy["density"])
    assert (fresh / "results/paper/density_vs_error.png").read_bytes().startswith(b"\x89PNG")


def test_an_option_for_the_rule_place_reaches_every_placement(fresh):
    printed = snakemake_in(fresh, "--dry-run", "--omit-from", "place")
    assert "Reduce lane" in printed
    assert "Place sensors" not in printed


def test_snakemakes_report_has_the_results_and_their_captions(copy):
    snakemake_in(copy, "--report", "snakemake.html")
    page = (copy / "snakemake.html").read_text()
    assert "headline.csv" in page
    assert "The density that each scenario needs" in page
    assert (copy / "logs/benchmarks/place/lane/optimal.tsv").exists()
