"""A stream's bad rows cost only themselves, wherever they come."""

import gzip
import io
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from streamed import gathered

from feedersense import InputError
from feedersense.series.declarations import Declarations
from feedersense.series.parse import lines, stream
from feedersense.series.time.gathering import Gatherer

START, STEP, TAGS = datetime(2024, 5, 1, 9), timedelta(minutes=15), "xyz"
WRONG = [timedelta(days=days) for days in (1, 365, -1, -19_844)] + [5 * STEP]


def long_rows(count, times=None):
    times = times or [START + n * STEP for n in range(count)]
    return [[times[n], tag, n] for n in range(count) for tag in TAGS]


def long_text(rows):
    return "time,sensor,flow_kw\n" + "".join(f"{t},{tag},{kw}\n" for t, tag, kw in rows)


def wide_text(times):
    return "time,x,y,z\n" + "".join(f"{time},{n},{n},{n}\n" for n, time in enumerate(times))


def whole(*numbers):
    return [dict.fromkeys(TAGS, n) for n in numbers]


def flows(text, **options):
    return [own for _, own in gathered(text, **options)]


@pytest.mark.parametrize("error", WRONG, ids=str)
@pytest.mark.parametrize("at", [0, 1, 2, 7, 15])
def test_a_wrong_stamp_costs_one_snapshot(at, error):
    if error == WRONG[-1] and at == 15:
        return  # at the very end, that is just a gap
    times = [START + n * STEP + error * (n == at) for n in range(16)]
    for text in (wide_text(times), long_text(long_rows(16, times))):
        complaints = []
        assert flows(text, complain=complaints.append) == whole(*(set(range(16)) - {at}))
        assert complaints


@given(st.integers(0, 35), st.sampled_from(WRONG[:4]))
def test_a_wrong_stamp_on_one_row_costs_that_row(at, error):
    rows, expected = long_rows(12), whole(*range(12))
    rows[at][0] += error
    del expected[at // 3][TAGS[at % 3]]
    assert flows(long_text(rows)) == expected


@pytest.mark.parametrize("error", WRONG[:4], ids=str)
@pytest.mark.parametrize("wrong", TAGS)
def test_a_sensor_whose_clock_is_wrong_for_good(wrong, error):
    rows = [[time + error * (tag == wrong), tag, kw] for time, tag, kw in long_rows(12)]
    assert flows(long_text(rows)) == [dict.fromkeys(set(TAGS) - {wrong}, n) for n in range(12)]


def test_a_clock_that_is_wrong_for_a_while_and_then_put_right():
    times = [START + n * STEP + WRONG[1] * (4 <= n < 9) for n in range(16)]
    assert [time for time, _ in gathered(wide_text(times))] == times


def test_a_first_stamp_in_seconds_since_1970_before_times_with_no_offset():
    times = ["0000000000", *(START + n * STEP for n in range(1, 5))]
    assert flows(wide_text(times)) == whole(1, 2, 3, 4)


@pytest.mark.parametrize("gap", [2, 3, 4, 96, 10_000])
def test_a_real_gap_loses_nothing(gap):
    times = [START + (n + (gap - 1) * (n > 4)) * STEP for n in range(9)]
    assert flows(wide_text(times), complain=pytest.fail) == whole(*range(9))


@given(st.lists(st.sampled_from([0, 0, 0, 1, 2]), min_size=30, max_size=30))
def test_rows_that_are_one_or_two_readings_late_are_used(delays):
    rows, delays = long_rows(12), [0] * 6 + delays
    late = [row for _, row in sorted(zip(delays, rows, strict=True), key=lambda p: p[0] + p[1][2])]
    assert flows(long_text(late), complain=pytest.fail) == whole(*range(12))


def test_a_later_row_is_left_out_unless_sensors_hold_their_readings():
    rows = long_rows(10)
    rows = [row for row in rows if row[1] != "y" or row[2] < 2] + [rows[7]] + long_rows(11)[-3::2]
    assert [own.get("y") for own in flows(long_text(rows))].count(2) == 0
    assert [own.get("y") for own in flows(long_text(rows), holds=True)].count(2) == 1


def test_an_incomplete_snapshot_waits_and_is_then_closed():
    gatherer = Gatherer(60, False, lambda tag: tag != "z", pytest.fail)
    rows = long_rows(3)[:7]
    for number, (time, tag, kw) in enumerate(rows):
        gatherer.add(stream.Row("", time, {tag: kw}, False, number), 900.0 * kw)
    assert [len(gatherer.due(now)) for now in (1801, 1859, 1860)] == [2, 0, 1]


def test_a_gap_that_the_real_clock_explains_is_taken_at_once():
    for waited, taken in ((0, 3), (86_400, 4)):
        gatherer = Gatherer(60, False, bool, pytest.fail)
        for n in (0, 1, 2, 98):
            gatherer.add(stream.Row("", START + n * STEP, {"x": n}, True, n), waited * (n > 2))
        assert len(gatherer.due(waited + 61)) == taken


@pytest.mark.parametrize("minutes", [1, 15, 30, 60])
@pytest.mark.parametrize("zone", [None, "America/Chicago", "Europe/Berlin"])
def test_the_night_that_the_clocks_go_back(zone, minutes):
    place = ZoneInfo(zone or "America/Chicago")
    first = datetime(2024, 10, 26, 20) if zone == "Europe/Berlin" else datetime(2024, 11, 3, 2)
    count = 8 * 60 // minutes
    real = [first.replace(tzinfo=UTC) + timedelta(minutes=n * minutes) for n in range(count)]
    wall = [time.astimezone(place).replace(tzinfo=None) for time in real]
    assert len(set(wall)) < count
    for text in (wide_text(wall), long_text(long_rows(count, wall))):
        times, found = zip(*gathered(text, pytest.fail, zone), strict=True)
        assert list(found) == whole(*range(count))
        assert [time.replace(tzinfo=place).astimezone(UTC) for time in times] == real


@pytest.mark.parametrize(
    "rotated",
    [
        "z,time,x,y\n3,{0},1,2",
        "\ufefftime,x,new,y,z\n{0},1,,2,3",
        "==> log <==\ntime;y;x;z\n{0};2;1;3",
        "Tag,Timestamp,Value\nx,{0},1\ny,{0},2\nz,{0},3",
        "time,x (MW),y,z\ntime,x,y,z\n{0},1,2,3",
        "time,error\n{0},1,2,3",
        "time,x,x,y\n{0},7,8,9\ntime,x,y,z\n{0},1,2,3",
        ",7,8,9\n{0},1,2,3",
    ],
)
def test_a_new_header(rotated):
    text = wide_text([START, START + STEP]) + rotated.format(START + 2 * STEP)
    *before, last = flows(text)
    assert before == whole(0, 1)
    assert {tag: kw for tag, kw in last.items() if kw} == {"x": 1, "y": 2, "z": 3}


@pytest.mark.parametrize("units", [",kW,kW,kW", "date,kW,kW,kW", ",,kW"])
def test_a_row_of_units_is_no_header(units):
    times = [START, START + STEP]
    header, rows = (wide_text(times) if units.count(",") > 2 else long_text(long_rows(2))).split(
        "\n", 1
    )
    found = flows(f"{header}\n{units}\n{rows}")
    assert [{tag[0]: kw for tag, kw in own.items()} for own in found] == whole(0, 1)


junk = st.text() | st.sampled_from(
    ["{", "{}", '{"time": []}', "[1]", '"', "2024-05-01 09:15,x,1e99", "2024-05-01 09:15Z,x,1"]
)


@given(st.integers(2, 18), junk, st.booleans())
def test_any_line_costs_only_itself(at, line, as_json):
    rows = long_rows(6)
    keys = "time", "sensor", "flow_kw"
    objects = [json.dumps(dict(zip(keys, row, strict=True)), default=str) for row in rows]
    text = objects if as_json else long_text(rows).splitlines()
    text.insert(at, line)
    assert flows("\n".join(text)) == whole(*range(6))


JSON_VALUES = st.none() | st.text() | st.floats() | st.lists(st.integers(), max_size=1)
MESSAGES = st.fixed_dictionaries(
    {
        "time": st.just("2024-05-01 09:20") | JSON_VALUES,
        "name": st.just("m1") | JSON_VALUES,
        "message": st.sampled_from(["out", "Primary Power Down", 18001]) | JSON_VALUES,
    }
)


@given(st.lists(st.tuples(st.integers(0, 18), MESSAGES), max_size=5))
def test_any_message_between_the_readings_leaves_them_whole(inserted):
    text = long_text(long_rows(6)).splitlines()
    good = {"time": "2024-05-01 09:30", "name": "m2", "message": "Restoration"}
    for at, message in [*inserted, (9, good)]:
        text.insert(at, json.dumps(message))
    assert flows("\n".join(text)) == whole(*range(6))
    reader = stream.Stream(Declarations(), lambda *_: None, lines.STDIN)
    list(reader.read(text))
    assert ("", (START + 2 * STEP, "m2", "on")) in reader.messages.drain()


def test_json_has_the_keys_of_the_long_form():
    text = """{"time": 1714554000, "sensor": "x", "flow_a_kw": 1, "flow_b_kw": null, "note": {}}
        {"Tag": "y", "Timestamp": "2024-05-01T09:00Z", "value": "2.5", "unit": "MW"}
        {"time": 1714554000000, "sensor": "z", "flow_kw": 3, "quality": "Bad"}"""
    assert flows(text) == [{"x {|A|}": 1, "x {|B|}": None, "y": 2500, "z": None}]


class Trickle(io.RawIOBase):
    def __init__(self, content, size):
        self.content, self.size = io.BytesIO(content), size

    def read(self, _):
        return self.content.read(self.size)


@given(
    st.lists(st.text("aé€,", max_size=4), min_size=1, max_size=5),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.integers(1, 9),
)
def test_lines_however_they_are_written_and_cut(written, end, encoding, size):
    source = Trickle("".join(line + end for line in written).encode(encoding), size)
    assert [line for batch in lines.batches(source, None) for line in batch] == written


def test_a_line_past_the_limit_is_skipped(monkeypatch):
    for module in (lines, stream):
        monkeypatch.setattr(module, "MAX_LINE", 40)
    complaints, rows = [], long_text(long_rows(3)).encode().splitlines(keepends=True)
    rows.insert(4, b"1" * 999 + b"\n")
    reader = stream.Stream(Declarations(), lambda _, cause: complaints.append(cause), lines.STDIN)
    read = lines.batches(Trickle(b"".join(rows), 7), None)
    assert len([row for batch in read for row in reader.read(batch)]) == 9
    assert complaints == ["<stdin>:5: the row is skipped: it is over the limit of 40 characters"]


def test_a_file_may_be_gzipped(write):
    packed = gzip.compress(b"a\nb\n")
    assert list(lines.batches(write("r.gz", packed), None)) == [["a", "b"]]
    with pytest.raises(InputError, match="cannot read"):
        list(lines.batches(write("r.gz", packed[:-9]), None))
