"""Quality codes, by their own documents, and alike from a file, a DataFrame and a stream."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from metered import HISTORY, VILLAGE, flows
from streamed import gathered, series_in

from feedersense import monitor

SCHEMES = {  # the good codes, and the others
    "OPC DA": ([192, 193, 216, 0x01C0], [0, 1, 4, 24, 28, 64, 68, 84]),
    "OPC DA as floats": (["192.0"], ["0.0", "24.0"]),
    "OPC DA in hexadecimal": (["0xC0", "0x00D8"], ["0x00", "0x18"]),
    "OPC UA": (["0x00000000", "0x00960000", "0x00000400"], ["0x80310000", "0x408F0000"]),
    "OPC UA in decimal": ([0, 9830400], [2150694912, 1083113472, -2144272384]),
    "OPC in words": (
        ["Good", "GoodLocalOverride"],
        ["BadNoCommunication", "Uncertain", "Bad (24)"],
    ),
    "DNP3": ([1], [2, 4, 5, 9, 17, 33, 65]),
    "DNP3, with offline": (["0x01"], ["0x00", "0x04"]),
    "DNP3 in words": (
        ["ONLINE"],
        ["COMM_LOST", "ONLINE|COMM_LOST", "RESTART", "OFFLINE", "LOCAL_FORCED"],
    ),
    "PI": ([0], [-246, -248, -254]),
    "PI in words": (["Good", ""], ["I/O Timeout", "Pt Created", "Shutdown", "Scan Off", "No Data"]),
    "NEM12": (["A"], ["E52", "S14", "N"]),
}


def table(codes, is_good):
    times = pd.date_range("2024-05-01", periods=len(codes), freq="15min")
    kw = np.where(is_good, 100.0 + np.arange(len(codes)) % 3, 0.0)
    return pd.DataFrame({"time": times, "sensor": "head", "flow_kw": kw, "quality": codes})


@given(st.sampled_from(list(SCHEMES)), st.data())
def test_the_good_are_kept_and_the_bad_dropped_however_many(tmp_path_factory, scheme, data):
    good, bad = SCHEMES[scheme]
    codes = [*data.draw(st.lists(st.sampled_from(good + bad), max_size=8)), good[0]]
    is_good = [code in good for code in codes]
    frame, path = table(codes, is_good), tmp_path_factory.getbasetemp() / "quality.csv"
    frame.to_csv(path, index=False)
    for source in (path, frame):
        assert list(~np.isnan(series_in(source).values[0])) == is_good
    as_json = frame.assign(time=frame["time"].astype(str)).to_dict("records")
    for text in (path.read_text(), "\n".join(map(json.dumps, as_json))):
        kept = {time for time, own in gathered(text) if own.get("head") is not None}
        assert [time in kept for time in frame["time"]] == is_good


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_bad_code_is_bad_with_a_stale_figure_too_and_a_good_one_with_0(scheme):
    good, bad = SCHEMES[scheme]
    codes = [good[0], *good, *bad * 10]
    flows_kw = [5, *[0] * (len(good) - 1), 7] + [7] * 10 * len(bad)
    series = series_in(table(codes, True).assign(flow_kw=flows_kw))
    assert list(~np.isnan(series.values[0])) == [code in good for code in codes]
    # 0 and 1 mean either.
    assert ("not known" in " ".join(series.warnings)) == (scheme == "DNP3, with offline")


def test_one_blank_does_not_pass_a_dataframes_codes():
    frame = table([192, None, 24, 192], [True, True, False, True])
    assert list(np.isnan(series_in(frame).values[0])) == [0, 0, 1, 0]


@pytest.mark.parametrize(
    ("headings", "good", "bad"),
    [
        ("head,head.Quality,x,x.Quality", "5,192,6,192", "0,24,6,192"),
        ("head,Status,x,Status", "5,Good,6,Good", "0,Bad,6,Good"),
        ("sensor,Good,kw", "head,True,5", "head,False,0"),
        ("sensor,value,Good,Questionable", "head,5,TRUE,FALSE", "head,0,TRUE,TRUE"),
    ],
)
def test_a_quality_may_be_of_one_column_or_be_true_or_false(headings, good, bad, write):
    content = f"time,{headings}\n2024-05-01 00:00,{good}\n2024-05-01 00:15,{bad}\n"
    series = series_in(write("r.csv", content))
    assert list(np.isnan(series.values).sum(axis=1)) == [1, 0][: len(series.tags)]
    assert [own.get("head") for _, own in gathered(content)][:2] in ([5, None], [5])


def test_a_code_that_is_not_known_is_named_and_the_flag_settles_it(cli, write):
    long = flows([])[:60].rename_axis(columns="sensor").stack().rename("flow_kw").reset_index()
    odd = long["time"].isin(long["time"].unique()[30:36])
    long = long.assign(quality=np.where(odd, "XQ", "Good"), flow_kw=long["flow_kw"].mask(odd, 0))
    doubted = monitor(VILLAGE, long, HISTORY)
    assert not doubted.events
    assert "'XQ' (taken as bad); name the good ones with --good-quality" in doubted.warnings[0]
    run = cli(
        "monitor",
        "village",
        write("r.csv", long.to_csv(index=False)),
        "--good-quality=xq",
        "--json",
    )
    assert [event["device"] for event in run.json["events"]] == ["head"]
    assert "not known" not in run.err


def test_the_flag_settles_0_and_1():
    frame = table([1, 0, 1, 0], [True] * 4)
    for good in (0, 1):
        series = series_in(frame, good_quality=good)
        assert list(~np.isnan(series.values[0])) == list(frame["quality"] == good)
