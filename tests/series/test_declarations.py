"""The user can always say what a file means, and that is never overruled."""

import inspect
import json
import math
from contextlib import suppress
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metered import DAY, HISTORY, VILLAGE, flows, spans
from streamed import gathered, series_in
from support import study

import feedersense
from feedersense import InputError, Monitor, detect, inspect_history, monitor, watch
from feedersense.series.keys import SERIES_KEYS
from feedersense.series.meaning.vocabulary import stated_by_channel, stated_by_tag, values_under
from feedersense.series.options import SeriesKeywords, SeriesOptions, by_input

OUTAGES = [("fuse_dairy", 150, 158)]
LOADS = HISTORY[-10 * DAY :]
READINGS = flows(OUTAGES)[: 2 * DAY]
LONG = READINGS.rename_axis(columns="sensor").stack().rename("flow_kw").reset_index()
AMPS = LONG["flow_kw"] / (math.sqrt(3) * 12.47 * 0.95)
LINE_SENSORS = LONG[["time", "sensor"]].assign(**{f"I{phase} (A)": AMPS for phase in "abc"})
ODD = """Site,Booked,Shift,MPRN,Estimate,Read Value,Status
north,130524,0,fuse_dairy,1,24,in review
north,130524,1,fuse_dairy,2,26,in review
"""
ODD_COLUMNS = "time=Booked+Shift,name=MPRN,value=Read Value,quality=none"


def test_declared_columns_and_times_are_read_from_a_file_a_frame_and_a_stream(write):
    options = {"columns": ODD_COLUMNS, "time_format": "%d%m%y %H"}
    path = write("odd.csv", ODD)
    for source in (path, pd.read_csv(path)):
        report = inspect_history(VILLAGE, source, **options)
        assert (report.start, report.meters[0].load_kw) == ("2024-05-13T00:00:00", 25)
    assert [flows for _, flows in gathered(ODD, pytest.fail, **options)] == [
        {"fuse_dairy": 24},
        {"fuse_dairy": 26},
    ]


def test_inspect_says_why_each_column_has_its_role(cli, write):
    flags = ("--columns", ODD_COLUMNS, "--time-format", "%d%m%y %H", "--unit", "kWh")
    printed = cli("inspect", "village", "--history", write("odd.csv", ODD), *flags).out
    assert "value: kWh of fuse_dairy (--columns says so; --unit gives the unit)" in printed
    assert "Status not used" in " ".join(printed.split())


def test_a_declared_unit_overrules_a_heading_and_every_guess():
    (meter,) = inspect_history(VILLAGE, LOADS[["fuse_dairy"]].add_suffix(" (MW)"), unit="kW").meters
    assert meter.load_kw == pytest.approx(LOADS["fuse_dairy"].mean())
    counts = LOADS[["fuse_dairy"]].cumsum()
    assert inspect_history(VILLAGE, counts, unit="kW").meters[0].load_kw > 1000
    small = READINGS[:4] / 1000
    assert "taken to be in MW" in " ".join(detect(VILLAGE, small).warnings)
    assert "taken to be in" not in " ".join(detect(VILLAGE, small, unit="kW").warnings)
    assert "taken to be in" not in " ".join(monitor(VILLAGE, small, unit="kW").warnings)


def test_a_prefix_limits_a_flag_to_one_input(cli, write):
    history = write("history.csv", (LOADS / 4).to_csv())
    readings = write("readings.csv", LONG.assign(flow_kw=AMPS).to_csv(index=False))
    flags = ("--unit", "history:kWh", "--unit", "readings:A", "--kv", "12.47", "--json")
    result = cli("monitor", "village", readings, "--history", history, *flags)
    assert ([event["device"] for event in result.json["events"]], result.err) == (
        ["fuse_dairy"],
        "",
    )


def test_line_sensors_report_amps_on_each_phase():
    result = monitor(VILLAGE, LINE_SENSORS, LOADS, kv=12.47)
    assert (spans(result.events), result.warnings) == (OUTAGES, ())
    with pytest.raises(InputError, match="in amps; give the line-to-line voltage with --kv"):
        monitor(VILLAGE, LINE_SENSORS, LOADS)
    one_phase = pd.DataFrame({"time": LOADS.index[:2], "sensor": "fuse_dairy", "Ib (A)": 10.0})
    report = inspect_history(VILLAGE, one_phase, kv=math.sqrt(3) * 7.2, power_factor=0.5)
    assert report.meters[0].load_kw == pytest.approx(36)


def test_a_live_monitor_takes_a_declared_register():
    live = Monitor(VILLAGE, LOADS, unit={"readings": "register"})
    for time, row in ((READINGS / 4).cumsum() + 50_000).iterrows():
        live.update(time, row.to_dict())
    assert spans(live.events) == OUTAGES


@pytest.mark.parametrize(
    ("scheme", "good"),
    [
        ("opc-da", ["", "192", "194", "262336"]),
        ("opc-hda", ["", "192", "194", "262336"]),
        ("opc-ua", ["", "0", "1", "192", "194", "262168", "262336"]),
        ("dnp3", ["", "1"]),
        ("zero-good", ["", "0"]),
        ("blank-good", [""]),
    ],
)
def test_a_declared_scheme_judges_each_code_alone(write, scheme, good):
    codes = ["", "0", "1", "192", "194", "262168", "262336", "2147483648", "Bad"]
    rows = (f"2024-05-01 1{hour}:00,head,{hour + 1},{code}\n" for hour, code in enumerate(codes))
    content = "time,sensor,flow_kw,quality\n" + "".join(rows)
    in_file = series_in(write("r.csv", content), quality_scheme=scheme).values[0]
    in_stream = np.array(
        [flows["head"] for _, flows in gathered(content, quality_scheme=scheme)], float
    )
    for values in (in_file, in_stream):
        assert [code for code, kw in zip(codes, values, strict=True) if kw > 0] == good


def test_each_feeder_of_a_fleet_has_its_own_declarations_and_codes(write):
    write("kw.csv", LOADS.to_csv())
    write("kwh.csv", (LOADS / 4).to_csv())
    fleet = write(
        "fleet.csv",
        "name,model,history,unit,kv,quality_scheme\n"
        "north,village,kw.csv,,,\n"
        "south,village,kw.csv,,,\n"
        "east,village,kwh.csv,history:kWh readings:A,12.47,dnp3\n",
    )
    parts = [
        LONG.assign(feeder="north", quality=0),
        LONG.assign(feeder="south", quality=192),
        LONG.assign(feeder="east", quality=1, flow_kw=AMPS),
    ]
    lines = pd.concat(parts).sort_values("time", kind="stable").to_csv(index=False).splitlines()
    warnings = []
    ended = [event for event in watch(fleet, lines, warn=warnings.append) if event.end]
    assert sorted((event.feeder, event.device) for event in ended) == [
        (feeder, "fuse_dairy") for feeder in ("east", "north", "south")
    ]
    assert warnings == []


@pytest.mark.long
def test_they_are_keys_of_the_config(write, tmp_path):
    write("meters.csv", (HISTORY / 4).rename_axis("When").to_csv(date_format="%y%m%d %H%M"))
    declared = {
        "history": "meters.csv",
        "unit": "kWh",
        "columns": {"time": "When"},
        "time_format": "%y%m%d %H%M",
    }
    config = {
        "feeders": ["village"],
        "scenarios": {"a": {"budgets": [1]}},
        "options": {"village": declared},
    }
    write("config/config.yaml", json.dumps(config))
    study(tmp_path)
    plan = json.loads((tmp_path / "results/placements/village/a/budget-1.json").read_text())
    lost_kw = {row["device"]: row["load_kw"] for row in plan["errors"]}
    assert lost_kw["fuse_dairy"] == pytest.approx(HISTORY["fuse_dairy"].mean(), rel=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"unit": "kvar"}, "--unit is kW, W"),
        ({"unit": "histroy:kWh"}, "prefix such as history:kWh"),
        ({"kv": 12_470}, "--kv is a number above 0 and at most 1200"),
        ({"power_factor": 95}, "--power-factor"),
        ({"quality_scheme": "opcda"}, "did you mean 'opc-da'"),
        ({"time_format": "%H:%M"}, "does not spell a whole date"),
        ({"time_format": "%d/%m/%Y"}, "in the column time: it is not spelt as --time-format"),
        ({"columns": "tiem=time"}, "has no role 'tiem'"),
        ({"columns": "value=kW"}, "names 'kW', but the columns are 'time', 'fuse_dairy'"),
        ({"columns": "time=time,value=time"}, "one column two roles"),
    ],
)
def test_a_wrong_declaration_says_what_to_do(write, options, cause):
    history = write("history.csv", LOADS[["fuse_dairy"]][:9].to_csv())
    with pytest.raises(InputError, match=cause):
        inspect_history(VILLAGE, history, **options)


def test_every_function_that_reads_a_series_takes_every_option():
    assert tuple(field.name for field in fields(SeriesOptions)) == SERIES_KEYS
    assert tuple(SeriesKeywords.__annotations__) == SERIES_KEYS
    for name in "Monitor monitor watch detect place evaluate backtest inspect_history".split():
        assert set(SERIES_KEYS) <= set(inspect.signature(getattr(feedersense, name)).parameters)


PIECES = (
    "history: readings: time= value= name= none + , ; = kWh A %Y %d %m %% % Ia (A) (B) T1 net 1.8.0"
)
TEXTS = st.lists(st.sampled_from([*PIECES.split(), " "]) | st.text(max_size=2), max_size=7).map(
    "".join
)


@given(st.sampled_from(SERIES_KEYS[5:]), TEXTS)
def test_any_declaration_is_taken_or_refused(key, text):
    assert all(value in text for value in by_input(text).values())
    with suppress(InputError):
        assert SeriesOptions(**{key: text}).readings.power_factor > 0


@given(TEXTS)
def test_any_heading_states_one_slot_at_most(text):
    for stated in filter(None, (stated_by_channel(text), stated_by_tag(text), values_under(text))):
        assert stated.slot in range(5)
