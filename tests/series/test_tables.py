"""Times, headings and time series: what is written comes back, and nothing gets a traceback."""

import gzip
from contextlib import suppress
from datetime import datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streamed import gathered, series_in

from feedersense import InputError, LimitError, monitor, read_feeder, simulate_days
from feedersense.files.times import Calendar
from feedersense.series import table as series
from feedersense.series.parse import sources

SPELLINGS = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%Y/%m/%d %H:%M:%S": None,
    "%Y%m%d%H%M%S": None,
    "%d-%b-%Y %H:%M:%S": None,
    "%A, %B %d, %Y %I:%M:%S %p": None,
    "%d.%m.%Y %H:%M:%S": None,
    "%d/%m/%y %H:%M:%S.000": True,
    "%m/%d/%Y %I:%M:%S %p": False,
}
times = st.datetimes(datetime(2000, 1, 1), datetime(2060, 1, 1)).map(
    lambda time: time.replace(microsecond=0)
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("series") / "s.csv"


@given(times, st.sampled_from(list(SPELLINGS)))
def test_a_time_comes_back(time, spelling):
    assert Calendar(SPELLINGS[spelling]).read(time.strftime(spelling)) == time


@given(
    times, st.integers(-48, 56), st.sampled_from(["%Y-%m-%dT%H:%M:%S%z", "%d %b %Y %H:%M:%S %z"])
)
def test_an_offset_comes_back(time, quarters, spelling):
    time = time.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    assert Calendar().read(time.strftime(spelling)).isoformat() == time.isoformat()


PIECES = "2024 0001 9999 11 3 31 99 - / . : T Z + , pm nov utc cet 45000.5 1e9 ²".split()
labels = st.lists(st.sampled_from([*PIECES, " "]) | st.text(max_size=1), max_size=14).map("".join)


@given(labels, st.sampled_from([None, "Europe/Zurich"]))
def test_any_label_is_a_time_or_is_refused(label, zone):
    with suppress(ValueError):
        assert 1900 <= Calendar(None, zone).read(label).year <= 3000


@given(st.sampled_from(["", ":B", ":ac", ":", ":D"]), labels)
def test_any_timed_outage(phases, label):
    with suppress(InputError):
        assert simulate_days(
            read_feeder("village"), 1, open=f"fuse_dairy{phases}@{label}", reading_days=1
        ).outages


tables = st.lists(
    st.lists(
        st.none() | st.integers(-(10**7), 10**7).map(lambda n: n / 16), min_size=3, max_size=3
    ),
    min_size=2,
    max_size=6,
)


def written(table, long, delimiter, word):
    def cell(value):
        return word if value is None else f"{value:.4f}".replace(".", ".,"[delimiter == ";"])

    stamps = [f"2024-05-01 {hour:02}:00" for hour in range(len(table))]
    lines = [["Timestamp", "Tag Name", "Value"]] if long else [["time", "x", "y", "z"]]
    for stamp, row in zip(stamps, table, strict=True):
        cells = list(map(cell, row))
        lines += (
            [[stamp, *pair] for pair in zip("xyz", cells, strict=True)]
            if long
            else [[stamp, *cells]]
        )
    return "".join(delimiter.join(line) + "\n" for line in lines)


@given(tables, st.booleans(), st.sampled_from(",;\t"), st.sampled_from(["", "Bad", "NaN", "#N/A"]))
def test_a_table_comes_back_from_a_file_and_a_stream(path, table, long, delimiter, word):
    content = written(table, long, delimiter, word)
    path.write_text(content)
    expected = np.array(table, float)
    np.testing.assert_array_equal(series_in(path).values.T, expected)
    streamed = [list(flows.values()) for _, flows in gathered(content, pytest.fail)]
    np.testing.assert_array_equal(np.array(streamed, float), expected)


@given(tables)
def test_a_table_comes_back_from_a_workbook(path, table):
    book = openpyxl.Workbook()
    book.active.append(["time", "x", "y", "z"])
    for hour, row in enumerate(table):
        book.active.append([datetime(2024, 5, 1, hour), *row])
    book.save(path)
    found = series_in(path)
    np.testing.assert_array_equal(found.values.T, np.array(table, float))
    assert [time.hour for time in found.times] == list(range(len(table)))


HEADINGS = "time Date tag sensor value flow_kw kWh flow_a_kw sigma_kw quality unit head head.A x"
CELLS = "2024-11-03,01:00,2024-11-03 01:00,2024-11-03 01:15Z,1/2/24,head,fuse_dairy,"
CELLS += '0,5,-1e300,1.455,Bad,192,MW,A,",#,'
headings = st.lists(st.sampled_from(HEADINGS.split()), min_size=1, max_size=5)
cells = st.sampled_from(CELLS.split(",")) | st.text(max_size=2)


@given(headings, st.lists(st.lists(cells, max_size=5), max_size=5))
def test_any_table_is_read_or_refused(path, header, body):
    content = "\n".join(",".join(row) for row in (header, *body))
    path.write_text(content)
    with suppress(InputError):
        assert monitor(read_feeder("village"), path, path).readings
    with suppress(InputError):
        assert len(gathered(content)) <= content.count("\n")


@given(st.sampled_from([b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"]), st.binary(max_size=60))
def test_a_damaged_archive_is_refused(path, mark, rest):
    path.write_bytes(mark + rest)
    with pytest.raises(InputError):
        series_in(path)


def test_limits(write, monkeypatch):
    content = written([[1, 2, 3]] * 20, False, ",", "").encode()
    monkeypatch.setattr(series, "MAX_CELLS", 50)
    with pytest.raises(LimitError, match="limit of 50"):
        series_in(write("s.csv", content))
    monkeypatch.setattr(sources, "MAX_BYTES", 500)
    with pytest.raises(LimitError, match="unpacked"):
        series_in(write("s.csv.gz", gzip.compress(content)))
