"""`detect` with the meters' messages."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedersense import Assumptions, FeedersenseError, detect, read_feeder
from feedersense.series.messages.table import read_messages

# Nothing in the flows can tell `a` from `b`, or `a` and `b` together from `c`.
TWINS = """device,parent,load_kw,customers
head,,100,5
a,head,100,5
b,head,100,5
c,head,200,10
"""


@pytest.fixture
def twins(write):
    return read_feeder(write("twins.csv", TWINS))


def devices(result):
    return [sorted(outage.device for outage in s.outages) for s in result.snapshots]


@pytest.mark.parametrize("name", ["a", "B#2"])
@pytest.mark.parametrize("message", ["out", "call"])
def test_a_meter_tells_twins_apart(twins, name, message):
    result = detect(twins, {"head": 400}, messages=[(None, name, message)])
    assert devices(result) == [[name[0].lower()]]
    assert result.snapshots[0].outages[0].probability == 1


def test_meters_that_need_two_outages_widen_the_search(twins):
    result = detect(twins, {"head": 300}, messages=[(None, "a", "out"), (None, "b", "out")])
    assert devices(result) == [["a", "b"]]
    assert "need 2 outages" in result.snapshots[0].notes[0]


def test_silent_meters_count_against_an_outage_only_if_messages_are_given(twins):
    assumptions = Assumptions(gasp_rate=0.9)
    assert devices(detect(twins, {"head": 430}, assumptions=assumptions, messages=[])) == [[]]
    without = detect(twins, {"head": 430}, assumptions=assumptions)
    assert len(devices(without)[0]) == 1
    assert "no --messages" in without.warnings[0]


def test_a_meter_that_no_outage_can_have_darkened_is_a_problem(twins):
    (snapshot,) = detect(twins, {"head": 300}, messages=[(None, "head", "out")]).snapshots
    assert [problem.kind for problem in snapshot.problems] == ["meter_out_under_lit"]
    assert [outage.device for outage in snapshot.outages] == ["c"]


@pytest.mark.parametrize(
    ("header", "out", "on"),
    [
        ("time,name,message", "OUT", "on"),
        ("Timestamp,ElectronicSerialNumber,Name", "Primary Power Down", "Primary Power Up"),
        ("eventTime,outageDetectDeviceID,outageEventType", "Outage", "Restoration"),
        ("Event Creation Date/Time,Device Identifier,Event Name", "3.26.0.85", "3.26.0.216"),
    ],
)
def test_a_meter_is_out_from_its_gasp_until_its_power_is_back(twins, write, header, out, on):
    times = pd.date_range("2024-03-01 10:00", periods=4, freq="15min")
    readings = pd.DataFrame({"time": times, "head": [500, 400, 400, 500]})
    rows = [
        f"2024-03-01 10:40,M77,{on}",
        f"2024-03-01 10:03,M77,{out}",
        f"2024-03-01 10:04,M77,{out}",
        "2024-03-01 10:04,M77,Tamper",
        f"2024-03-01 10:05,M99,{out}",
    ]
    messages = write("messages.csv", "\n".join([header, *rows]))
    for source in (messages, pd.read_csv(messages)):
        result = detect(twins, readings, messages=source, names={"M77": "b"})
        assert devices(result) == [[], ["b"], ["b"], []]
        assert "1 message skipped, because the kind is not known: 'Tamper'" in result.warnings[0]
        assert "M99" in result.warnings[1]


def test_a_meter_may_be_an_object_of_the_model():
    village = read_feeder("village")
    result = detect(village, {"head": village.load_kw - 50}, messages=[(None, "dairy", "out")])
    assert devices(result) == [["fuse_dairy"]]


def test_a_time_that_cannot_be_read_names_its_line(twins, write):
    readings = pd.DataFrame({"time": ["2024-03-01 10:00"], "head": [500]})
    with pytest.raises(FeedersenseError, match=r"messages\.csv:2: the time 'soon'"):
        detect(twins, readings, messages=write("messages.csv", "time,name,message\nsoon,a,out\n"))


def test_the_commands_hand_the_gasps_on(cli, write):
    write("twins.csv", TWINS)
    cli("place", "twins.csv", "--budget", 0, "--gasp-rate", 0.9, "-o", "plan.json")
    files = ("--sensors", "plan.json", "--messages", "gasps.csv")
    drawn = cli("simulate", "twins.csv", *files, "--open", "b", "--snapshots", 50, "-o", "r.csv")
    found = cli("detect", "twins.csv", "r.csv", *files, "--json")
    assert (drawn.err, found.err) == ("", "")
    assert {o["device"] for s in found.json["snapshots"] for o in s["outages"]} == {"b"}


CELLS = st.sampled_from(["", "a", "out", "On", "18001", "2024-03-01", '"', "=1", "é", "a#1", "1"])


@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",;\t"))
def test_any_table_is_read_or_refused(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "any_messages.csv"
    lines = [delimiter.join(row) for row in [["time", "name", "message"], *rows]]
    path.write_text("\n".join(lines), encoding="utf-8")
    try:
        table = read_messages(path, "feeder", None)
    except FeedersenseError:
        return
    assert {message.message for message in table.messages} <= {"out", "on"}
    if not any('"' in row for row in rows):
        expected = [row[1] for row in rows if row[2:3] in (["out"], ["On"], ["18001"])]
        assert [message.name for message in table.messages] == expected
