"""Reading a history, and reporting on it."""

import gzip

import numpy as np
import pandas as pd
import pytest
from metered import DAY, HISTORY, SENSORS, VILLAGE

from feedersense import (
    Assumptions,
    evaluate,
    inspect_history,
    read_feeder,
)
from feedersense.series.history.history import History
from feedersense.series.options import SeriesOptions


def loads(history, **options):
    feeder = evaluate(VILLAGE, SENSORS, history=history, **options).feeder
    return {zone.device: zone.load_kw for zone in feeder.zones}


def long_form(history):
    return history.rename_axis(columns="name").stack().rename("load_kw").reset_index()


def test_every_shape_gives_the_same_loads(write):
    short = HISTORY[: 9 * DAY]
    energy = long_form(short / 4).rename(columns={"load_kw": "kWh"})
    sources = [
        short.reset_index(),
        long_form(short).sample(frac=1, random_state=0),
        write("wide.csv.gz", gzip.compress(short.to_csv().encode())),
        write("long.csv", long_form(short).to_csv(index=False, sep=";", decimal=",")),
        write("energy.csv", energy.to_csv(index=False)),
        write("units.csv", (short / 1000).add_suffix(" (MW)").rename(columns=str.upper).to_csv()),
    ]
    for source in sources:
        assert {k: v for k, v in loads(source).items() if v} == pytest.approx(dict(short.mean()))


def test_tags_with_one_name_add_up_and_are_scaled():
    dairy = HISTORY["fuse_dairy"]
    history = HISTORY.drop(columns="fuse_dairy").assign(m1=dairy / 4, m2=-dairy * 750)
    names = pd.DataFrame({"tag": ["m1", "m2"], "name": "fuse_dairy", "scale": [None, -0.001]})
    assert loads(history, names=names)["fuse_dairy"] == pytest.approx(dairy.mean())


def test_an_object_replaces_its_own_load_and_the_rest_keeps_the_models():
    history = pd.DataFrame({"mill_1": HISTORY["fuse_mill_lane"], "dairy": HISTORY["fuse_dairy"]})
    found = loads(history)
    assert found["fuse_mill_lane"] == pytest.approx(history["mill_1"].mean() + 14 + 8.2)
    assert found["fuse_dairy"] == pytest.approx(history["dairy"].mean())
    assert found["fuse_school"] == 210
    assert "no history" in evaluate(VILLAGE, SENSORS, history=history).warnings[0]


def test_inspect_finds_gaps_and_dead_meters():
    history = HISTORY.drop(HISTORY.index[500:540]).assign(fuse_orchard=0.0)
    history.iloc[:7, history.columns.get_loc("fuse_dairy")] = np.nan
    report = inspect_history(VILLAGE, history)
    assert report.gaps == ((HISTORY.index[499].isoformat(), HISTORY.index[540].isoformat()),)
    assert report.to_dict()["dead_meters"] == ["fuse_orchard"]
    assert {meter.tag: meter.missing for meter in report.meters if meter.missing} == {
        "fuse_dairy": 7
    }


def test_inspect_recovers_a_known_law():
    """A mean of seven days adds a seventh to the variance of what it forecasts."""
    means = HISTORY.mean().to_numpy() * 10
    sigma = means * np.sqrt(2000 / means + 10) / 100
    draws = means + sigma * np.random.default_rng(0).standard_normal(HISTORY.shape)
    report = inspect_history(VILLAGE, pd.DataFrame(draws, HISTORY.index, HISTORY.columns))
    assert (report.law_a, report.law_b) == pytest.approx((2000 * 8 / 7, 10 * 8 / 7), rel=0.08)


def test_names_may_give_each_tag_a_phase(write):
    rows = "".join(f"2024-01-01 {hour:02}:00,10,20,30\n" for hour in range(24))
    names = write(
        "names.csv", "tag,name,phase\n" + "".join(f"T{p},fuse_school,{p}\n" for p in "CAB")
    )
    meters = History.read(
        VILLAGE, write("h.csv", f"time,TC,TA,TB\n{rows}"), SeriesOptions(names=names)
    ).meters
    assert sum(meter.phases[0] for meter in meters).tolist() == [20, 30, 10]


def test_a_meter_is_on_the_phases_of_its_own_object(write):
    model = """
        object node { name source; phases ABCN; bustype SWING; nominal_voltage 7200; }
        object node { name lane; phases ABCN; nominal_voltage 7200; }
        object fuse { name tap; from source; to lane; phases ABCN; }
        object load { name barn; parent lane; phases AN; constant_power_A 20000; }
        object load { name shop; parent lane; phases BCN;
            constant_power_B 5000; constant_power_C 15000; }
    """
    history = pd.DataFrame({"barn": HISTORY["fuse_dairy"], "shop": HISTORY["fuse_orchard"]})
    feeder, phased = read_feeder(write("lane.glm", model)), Assumptions(per_phase=True)
    fitted = evaluate(feeder, [], history=history, assumptions=phased).feeder
    barn, shop = history.mean()
    assert fitted.zones[-1].phase_kw == pytest.approx((barn, shop / 4, shop * 3 / 4))
