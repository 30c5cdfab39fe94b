"""Readings as historians and meter systems write them. All are of the village."""

import gzip
from pathlib import Path

import pandas as pd
import pytest
from metered import HISTORY, VILLAGE, flows, spans

from feedersense import InputError, detect, monitor

EXPORTS = Path(__file__).parent / "exports"
OK = "healthy"


@pytest.mark.parametrize(
    ("name", "statuses", "warning"),
    [
        ("cell_bad", [OK, OK], "1 reading marked 'Bad'"),
        ("cell_nan", [OK, OK], "1 reading marked 'NaN'"),
        ("cell_timeout", [OK, OK], "1 reading marked 'I/O Timeout'"),
        ("comm_fail", [OK], "1 reading marked 'Comm Fail'"),
        ("date_and_time", [OK, OK], None),
        ("date_column", [OK, OK], None),
        ("foreign_tag", [OK], "skipped: OTHER_FEEDER.KW"),
        ("head_blank", [OK, "unexplained", OK], None),
        ("mw_heading", [OK], None),
        ("mw_under_kw_heading", [OK], "in MW"),
        ("phases_only", [OK], None),
        ("repeated_hour", [OK, OK], None),
        ("seconds_apart", [OK], None),
        ("tag_value_quality", [OK], None),
        ("upper_case", [OK], None),
        ("wide", [OK], None),
    ],
)
def test_detect_reads(name, statuses, warning):
    result = detect(VILLAGE, EXPORTS / f"{name}.csv")
    assert [snapshot.status for snapshot in result.snapshots] == statuses
    assert [warning in text for text in result.warnings] == [True] * bool(warning)


def test_a_healthy_day_points_to_the_monitor():
    assert "`monitor`" in detect(VILLAGE, EXPORTS / "healthy_day.csv").warnings[0]


OUTAGE = ("fuse_dairy", 150, 155)
WIDE = flows([OUTAGE])[:200]
LONG = WIDE.rename_axis(columns="sensor").stack().rename("flow_kw").reset_index()


def stamped(spelling):
    return LONG.assign(time=LONG["time"].dt.strftime(spelling))


def pi_export():
    table = LONG.set_axis(["Timestamp", "Tag", "Value"], axis=1).assign(Quality="Good")
    table.loc[500, ["Value", "Quality"]] = 0, "Bad"
    return "Exported from the historian\n\n" + table.sort_values("Tag").to_csv(index=False)


def jittered():
    late = pd.to_timedelta(LONG.index % 11, "s")
    return LONG.assign(time=LONG["time"] + late).to_csv(index=False)


SPELLINGS = {
    "wide": (WIDE.to_csv(), {}),
    "by tag, under a title": (pi_export(), {}),
    "seconds apart": (jittered(), {}),
    "newest first": (LONG[::-1].to_csv(index=False), {}),
    "watts": (LONG.assign(W=LONG["flow_kw"] * 1e3).drop(columns="flow_kw").to_csv(index=False), {}),
    "kWh": ((WIDE / 4).add_suffix(" [kWh]").to_csv(), {}),
    "American": (stamped("%m/%d/%Y %I:%M %p").to_csv(index=False), {}),
    "German": (stamped("%d.%m.%Y %H:%M").to_csv(index=False, sep=";", decimal=","), {}),
    "named months": (stamped("%d-%b-%y %H:%M:%S").to_csv(index=False), {}),
    "date and time": (
        stamped("%H:%M").assign(Date=stamped("%d/%m/%Y")["time"]).to_csv(index=False),
        {},
    ),
    "tags": (WIDE.add_prefix("F7.").to_csv(), {"names": {f"F7.{name}": name for name in WIDE}}),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_monitor_reads(name, write):
    text, options = SPELLINGS[name]
    assert spans(monitor(VILLAGE, write("r.csv", text), HISTORY, **options).events) == [OUTAGE]


def test_workbooks_and_archives(write, tmp_path):
    WIDE.to_excel(tmp_path / "r.xlsx")
    for path in (tmp_path / "r.xlsx", write("r.csv.gz", gzip.compress(WIDE.to_csv().encode()))):
        assert spans(monitor(VILLAGE, path, HISTORY).events) == [OUTAGE]


def test_amps_need_a_scale(write):
    path = write("r.csv", "sensor,current (A)\nhead,100\n")
    with pytest.raises(InputError, match="scale"):
        detect(VILLAGE, path)
    names = write("names.csv", "tag,name,scale\nhead,head,14.4\n")
    assert detect(VILLAGE, path, names=names).snapshots[0].status == OK


def test_day_or_month_first_is_asked_for(write):
    path = write("r.csv", "time,head\n03/11/2024 08:00,0\n03/11/2024 08:15,0\n")
    with pytest.raises(InputError, match=r"r\.csv:2: .*--day-first"):
        monitor(VILLAGE, path)
    starts = [monitor(VILLAGE, path, day_first=first).events[0].start for first in (True, False)]
    assert starts == ["2024-11-03T08:00:00", "2024-03-11T08:00:00"]
    assert len(detect(VILLAGE, path).snapshots) == 2
