"""A user's own forecast law, and placements that were made under one."""

import json
import math
from collections import defaultdict
from dataclasses import replace
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedersense import Assumptions, InputError, detect, evaluate, place, read_feeder, simulate
from feedersense.files.user_code import split_name
from feedersense.model.assumptions import variances
from feedersense.model.laws import RecordedLaw

VILLAGE = read_feeder("village")


def two_percent(load_kw):
    return 0.02 * load_kw


class Precise(Assumptions):
    def sigma_kw(self, load_kw):
        return two_percent(load_kw)


@pytest.fixture(params=[Assumptions(law=two_percent), Precise()], ids=["law", "subclass"])
def users(request):
    return request.param


def test_a_law_gives_what_the_same_built_in_law_gives(users):
    plan = place(VILLAGE, 0.1, assumptions=users)
    expected = place(VILLAGE, 0.1, assumptions=Assumptions(kappa=2))
    assert plan.sensors == expected.sensors
    assert plan.max_error == pytest.approx(expected.max_error)
    loads_kw = np.array([0, 50, np.nan])
    assert variances(users, loads_kw) == pytest.approx([0, 1, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("settings", "sites"), [({}, "devices"), ({"load_scale": 3, "per_phase": True}, "lines")]
)
def test_a_saved_placement_evaluates_the_same_without_the_function(
    users, tmp_path, settings, sites
):
    plan = place(VILLAGE, 0.1, assumptions=replace(users, **settings), sites=sites)
    plan.save(tmp_path / "plan.json")
    VILLAGE.save(tmp_path / "table.csv", spans=True)
    again = evaluate(read_feeder(tmp_path / "table.csv"), tmp_path / "plan.json")
    assert again.warnings == ()
    assert again.max_error == pytest.approx(plan.max_error)
    assert evaluate(VILLAGE, plan.sensors, assumptions=Assumptions(**settings)).max_error > 0.2
    readings = simulate(VILLAGE, tmp_path / "plan.json", ["fuse_dairy"])
    (snapshot,) = detect(VILLAGE, readings, placement=tmp_path / "plan.json").snapshots
    assert "fuse_dairy" in [outage.device for outage in snapshot.outages]


def test_a_zone_with_a_sigma_of_its_own_is_recorded_too(write, tmp_path):
    rows = "device,parent,load_kw,sigma_kw,unmetered_kw\nh,,9,,\na,h,40,3,15\nb,h,44,2,\n"
    feeder = read_feeder(write("table.csv", rows))
    plan = place(feeder, budget=0, assumptions=Assumptions(law=lambda kw: 30 / kw))
    plan.save(tmp_path / "plan.json")
    assert evaluate(feeder, tmp_path / "plan.json").max_error == plan.max_error


@pytest.mark.parametrize("name", ["plan.json", "crew.csv"])
def test_another_law_is_never_used_in_silence(users, tmp_path, name):
    plan = place(VILLAGE, 0.1, assumptions=users)
    plan.save(tmp_path / name)
    assert evaluate(VILLAGE, tmp_path / name, assumptions=users).warnings == ()
    for source in (plan, tmp_path / name):
        for other in (Assumptions(), Assumptions(law=lambda kw: 0.03 * kw)):
            (warning,) = evaluate(VILLAGE, source, assumptions=other).warnings
            assert "was made under the law test_laws:" in warning
    heavier = replace(
        VILLAGE,
        zones=tuple(replace(z, load_kw=z.load_kw * 1.01, phase_kw=None) for z in VILLAGE.zones),
    )
    with pytest.raises(InputError, match="name the function with --law"):
        evaluate(heavier, tmp_path / name)


def test_an_edited_law_is_noticed(cli, write):
    write("mine.py", "def sigma(kw): return 0.02 * kw")
    cli("place", "village", "--target", "0.1", "--law", "mine.py:sigma", "-o", "plan.json")
    again = ("evaluate", "village", "--sensors", "plan.json", "--law", "mine.py:sigma")
    assert cli(*again).err == ""
    write("mine.py", "def sigma(kw): return 0.09 * kw")
    assert "which now gives other values" in cli(*again).err


def test_a_law_that_an_earlier_release_did_not_record_is_noticed(write):
    record = place(VILLAGE, 0.1, assumptions=Precise()).to_dict() | {"format": 1}
    del record["zone_sigmas"], record["assumptions"]["law"]
    (warning,) = evaluate(VILLAGE, write("old.json", json.dumps(record))).warnings
    assert "made under a law that it does not record" in warning


@pytest.mark.parametrize("name", ["plan.json", "crew.csv"])
def test_opening_a_placement_runs_no_code(cli, write, tmp_path, name):
    write("mine.py", "open('ran', 'w').close()\ndef sigma(kw): return 0.02 * kw")
    cli("place", "village", "--target", "0.1", "--law", "mine.py:sigma", "-o", name)
    (tmp_path / "ran").unlink()
    status = cli("evaluate", "village", "--sensors", name).status
    assert status == (0 if name == "plan.json" else 2)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("answer", [-1, math.nan, math.inf, None, "3", True, 1j, [1]])
def test_an_answer_that_is_no_sigma_is_refused(answer):
    with pytest.raises(InputError, match=r"the law test_laws:.* returned .* for [\d.]+ kW"):
        place(VILLAGE, 0.1, assumptions=Assumptions(law=lambda kw: answer))


def test_an_exception_names_the_law_and_its_line():
    with pytest.raises(InputError, match=r"test_laws.py:\d+: the law .* raised ValueError"):
        evaluate(VILLAGE, [], assumptions=Assumptions(law=lambda kw: math.sqrt(-kw)))


def test_a_setting_that_the_law_replaces_gets_a_warning():
    result = evaluate(VILLAGE, [], assumptions=Assumptions(law=two_percent, kappa=5))
    assert result.warnings == ("kappa has no effect, because the law replaces it",)


@given(st.text(alphabet="ab1.:/ py", max_size=12))
def test_any_name_is_split_whole_or_refused(name):
    try:
        source, function = split_name(name, "law")
    except InputError:
        return
    assert f"{source}:{function}" == name
    assert function.isidentifier()


VALUES = st.none() | st.floats() | st.integers() | st.text(max_size=2)


@given(
    VALUES | st.lists(VALUES | st.dictionaries(st.sampled_from(["load_kw", "sigma_kw"]), VALUES))
)
def test_any_record_of_sigmas_is_read_or_refused(zone_sigmas):
    try:
        law = RecordedLaw.from_zone_sigmas("mine.py:sigma", zone_sigmas)
    except InputError:
        return
    assert all(0 <= law(load_kw) < math.inf for load_kw, _ in law.points)


def test_the_area_mean_error_counts_each_area_once(write):
    # Below the sensor, c's area has no error. The head's area has "no outage", a, b and c.
    feeder = read_feeder(write("t.csv", "device,parent,load_kw\nh,,90\na,h,40\nb,h,44\nc,h,9\n"))
    result = evaluate(feeder, ["c"])
    errors = defaultdict(list)
    for row in result.errors:
        errors[row.area].append(row.error)
    assert (len(errors["h"]), errors["c"]) == (4, [0])
    assert result.to_dict()["area_mean_error"] == pytest.approx(fmean(errors["h"]) / 2)
