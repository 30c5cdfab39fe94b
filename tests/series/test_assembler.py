"""A file and a stream gather the same rows into the same snapshots."""

from datetime import datetime, timedelta

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from streamed import gathered, series_in

from feedersense.series.declarations import Declarations
from feedersense.series.table import read_series

TAGS = "xyz"
delays = st.lists(st.tuples(*[st.none() | st.integers(0, 99)] * 3), min_size=1, max_size=8)


@given(st.sampled_from([10, 60, 900, 3600]), delays)
def test_rows_a_little_apart_with_some_missing(tmp_path_factory, interval, delays):
    delays = [(0, 0, 0), (0, 0, 0), *(row for row in delays if row != (None,) * 3)]
    rows = sorted(
        (number * interval + delay * min(60, interval / 5) // 100, tag, number)
        for number, row in enumerate(delays)
        for tag, delay in zip(TAGS, row, strict=True)
        if delay is not None
    )
    text = "time,sensor,flow_kw\n" + "".join(
        f"{datetime(2024, 5, 1, 9) + timedelta(seconds=at)},{tag},{kw}\n" for at, tag, kw in rows
    )
    expected = [[np.nan if d is None else n for d in row] for n, row in enumerate(delays)]
    path = tmp_path_factory.getbasetemp() / "assembled.csv"
    path.write_text(text)
    series = series_in(path)
    np.testing.assert_array_equal(series.values.T, expected)
    times, flows = zip(*gathered(text), strict=True)
    np.testing.assert_array_equal([[f.get(tag, np.nan) for tag in TAGS] for f in flows], expected)
    assert list(times) == series.times


def test_both_passes_of_a_repeated_hour_with_stamps_a_little_apart(write):
    clock = ["00:00", "00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    rows = (
        f"2024-11-03 {time}:{(3 * n + at) % 10:02},{tag},{n}\n"
        for n, time in enumerate(clock)
        for at, tag in enumerate(TAGS)
    )
    series = series_in(write("r.csv", "time,sensor,flow_kw\n" + "".join(rows)))
    assert series.values[:, series.order].tolist() == [list(range(7))] * 3


@given(
    st.sampled_from([900, 3600]),
    st.tuples(*[st.integers(0, 14 * 60)] * 3),
    st.sets(st.integers(6, 23), max_size=2),
)
def test_sensors_with_offsets_of_their_own(tmp_path_factory, interval, offsets, lost):
    expected = np.repeat(np.arange(8.0), 3)
    expected[list(lost)] = np.nan
    rows = sorted((n // 3 * interval + offsets[n % 3], n) for n in range(24) if n not in lost)
    text = "time,sensor,flow_kw\n" + "".join(
        f"{datetime(2024, 5, 1, 9) + timedelta(seconds=at)},{TAGS[n % 3]},{n // 3}\n"
        for at, n in rows
    )
    path = tmp_path_factory.getbasetemp() / "staggered.csv"
    path.write_text(text)
    series = read_series(path, Declarations(), allows_stagger=True)
    np.testing.assert_array_equal(series.values[np.argsort(series.tags)].T.ravel(), expected)
    stream = gathered(text)
    np.testing.assert_array_equal([f.get(tag, np.nan) for _, f in stream for tag in TAGS], expected)


def test_a_row_that_is_copied_at_night_is_no_change_of_clocks(write):
    rows = [f"2024-05-01 01:{minute:02},{minute}\n" for minute in (0, 15, 30, 15, 45)]
    series = series_in(write("r.csv", "time,x\n" + "".join(rows)))
    assert series.values.tolist() == [[0, 15, 30, 45]]
