"""Lists of sensors, and what is said about them."""

import csv
import json
from dataclasses import replace

import pytest
from oracle import feeder_of

from feedersense import Assumptions, detect, evaluate, place, read_feeder, simulate

VILLAGE = read_feeder("village")


@pytest.mark.parametrize("change", ["load_kw\nfuse_dairy,300", "sigma_kw\nfuse_dairy,1"])
def test_a_placement_made_for_other_loads_gets_a_warning(write, tmp_path, change):
    plan, other = (
        place(VILLAGE, 0.1),
        read_feeder("village", loads=write("l.csv", f"name,{change}")),
    )
    plan.save(tmp_path / "p.json")
    for source in (plan, tmp_path / "p.json"):
        readings = simulate(other, source)
        for result in (
            evaluate(other, source),
            readings,
            detect(other, readings, placement=source),
        ):
            assert "made for another feeder" in result.warnings[0]
        assert evaluate(read_feeder(VILLAGE.to_frame()), source).warnings == ()
        assert place(other, 0.1, existing=source).warnings == ()


def test_a_placement_with_no_digest_is_checked_by_its_loads(write):
    record = place(VILLAGE, 0.1, assumptions=Assumptions(load_scale=2)).to_dict()
    del record["feeder_digest"]
    path = write("p.json", json.dumps(record))
    zones = (*VILLAGE.zones[:-1], replace(VILLAGE.zones[-1], load_kw=1, phase_kw=None))
    assert evaluate(VILLAGE, path).warnings == ()
    assert "made for another" in evaluate(replace(VILLAGE, zones=zones), path).warnings[0]


def test_the_list_for_a_crew_reads_back_whole(tmp_path):
    assumptions = Assumptions(prior=1e-5, per_phase=True, max_outages="all")
    plan = place(VILLAGE, 0.1, existing=["fuse_quarry"], assumptions=assumptions)
    plan.save(tmp_path / "plan.csv")
    rows = {
        row["device"]: row
        for row in csv.DictReader((tmp_path / "plan.csv").read_text().split("\n"))
    }
    assert tuple(rows) == plan.sensors
    quarry = [rows["switch_quarry"][key] for key in ("status", "equivalent", "load_kw", "phases")]
    assert quarry == ["existing", "fuse_quarry", "420", "ABC"]
    again = evaluate(VILLAGE, tmp_path / "plan.csv")
    assert (again.errors, again.assumptions, again.warnings) == (plan.errors, assumptions, ())


def test_an_unused_column_is_named(write):
    found = evaluate(VILLAGE, write("s.csv", "device,installed\nfuse_dairy,yes\nfuse_school,no\n"))
    assert "'installed' is not used" in found.warnings[0]


@pytest.mark.parametrize("name", ["[A1]", "{a}", '["a"]', "[1]"])
def test_a_name_is_not_taken_for_json(write, name):
    feeder = feeder_of(("h", None, 1), (name, "h", 1))
    assert evaluate(feeder, write("s.txt", f"{name}\n")).sensors == (name,)


def test_a_kappa_that_looks_like_a_fraction_gets_a_reminder():
    (reminder,) = place(VILLAGE, 0.1, assumptions=Assumptions(kappa=0.1)).warnings
    assert "for 10%, give 10" in reminder
