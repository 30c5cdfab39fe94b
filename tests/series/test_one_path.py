"""A file, a DataFrame and a stream of one export all give the true snapshots."""

import json
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streamed import gathered

from feedersense import Feeder, Zone
from feedersense.feeder.feeder import tree_of
from feedersense.series.options import SeriesOptions
from feedersense.series.readings import as_series, measured
from feedersense.series.snapshot_reader import SnapshotReader

FEEDER = Feeder((Zone("head", None, 50), Zone("mill", "head", 30), Zone("farm", "head", 20)))
TREE = tree_of(FEEDER)
SNAPSHOTS = 12
KV = 12.47

# Each channel's name, and its share of the flow. An export's share is written as a positive number.
CHANNELS = {
    "one": {"": 1},
    "phases": {"a": 0.2, "b": 0.3, "c": 0.5},
    "named phases": {"L1": 0.5, "L2": 0.25, "L3": 0.25},
    "directions": {"Import": 1.25, "Export": 0.25},
    "suffixes": {"E1": 1, "E2": 0.5, "B1": 0.5},
    "tariffs": {"Day": 1, "Night": 1},
}
QUALITIES = {"none": None, "words": ("Good", "Bad"), "da": ("192", "24"), "zero": ("0", "194")}
UNITS = ["kW", "W", "MW", "kWh", "Wh", "A", "register"]


@dataclass
class Export:
    layout: str
    channels: str
    unit: str
    is_unit_declared: bool
    quality: str
    has_kvar: bool
    minutes: int
    repeats_hour: bool
    bad: set  # of (snapshot, sensor)

    @property
    def kw(self):
        """The true flows, by sensor and snapshot."""
        return np.array([[100], [32], [24]]) + np.arange(SNAPSHOTS) % 5 * 2.0

    @property
    def times(self):
        start = "2024-11-03 00:00" if self.repeats_hour else "2024-05-01 06:00"
        in_zone = pd.date_range(
            start, periods=SNAPSHOTS, freq=f"{self.minutes}min", tz="US/Central"
        )
        return [str(time) for time in in_zone.tz_localize(None)]

    def written(self, kw):
        """Return flows in kW, by snapshot, in the export's unit."""
        hours = self.minutes / 60
        phases = 1 if "phases" in self.channels else 3
        per_amp = phases * KV * 0.95 / math.sqrt(3)
        factors = {"kW": 1, "W": 1e3, "MW": 1e-3, "kWh": hours, "Wh": 1e3 * hours, "A": 1 / per_amp}
        return 9000 + np.cumsum(kw * hours) if self.unit == "register" else kw * factors[self.unit]

    def frame(self):
        good, bad = QUALITIES[self.quality] or ("", "")
        stated_unit = "" if self.is_unit_declared else self.unit
        rows = []
        for snapshot, time in enumerate(self.times):
            for sensor, name in enumerate(TREE.names):
                shares = list(CHANNELS[self.channels].items())
                if self.channels == "tariffs":
                    shares = [shares[pd.Timestamp(time).hour % 2]]
                for position, (channel, share) in enumerate(shares):
                    value = self.written(share * self.kw[sensor])[snapshot]
                    is_bad = (snapshot, sensor) in self.bad and position == len(shares) - 1
                    if is_bad:
                        value = 999 if bad else math.nan
                    labels = (snapshot, time, name, channel, stated_unit)
                    rows.append((*labels, value, bad if is_bad else good))
                if self.has_kvar and self.layout == "rows":
                    rows.append((snapshot, time, name, "", "kvar", 7.0, good))
        columns = ["snapshot", "time", "sensor", "channel", "unit", "value", "quality"]
        return self._laid_out(pd.DataFrame(rows, columns=columns))

    def _laid_out(self, rows):
        if self.quality == "none":
            rows = rows.drop(columns="quality")
        if self.layout == "rows":
            return rows.drop(columns="snapshot")
        unit = "" if self.is_unit_declared else f" ({self.unit})"
        index = ["snapshot", "time", *(["sensor"] if self.layout == "columns" else [])]
        first = "value" if self.layout == "columns" else rows["sensor"]
        rows["heading"] = (first + " " + rows["channel"]).str.strip() + unit
        table = rows.pivot(index=index, columns="heading", values="value").reset_index()
        return table.drop(columns="snapshot").rename_axis(columns=None)

    @property
    def options(self):
        return SeriesOptions(unit=self.unit if self.is_unit_declared else None, kv=KV)

    @property
    def expected(self):
        kw = self.kw
        for snapshot, sensor in self.bad:
            # A register's reading ends one interval and starts the next.
            kw[sensor, snapshot : snapshot + 1 + (self.unit == "register")] = math.nan
        if self.unit == "register":
            kw[:, 0] = math.nan
        return kw


@st.composite
def exports(draw):
    layout = draw(st.sampled_from(["rows", "columns", "wide"]))
    in_headings = ["one", "phases", "directions"]
    channels = draw(st.sampled_from(list(CHANNELS) if layout == "rows" else in_headings))
    repeats_hour = draw(st.booleans())
    is_counted = channels != "tariffs" and not repeats_hour
    unit = draw(st.sampled_from(UNITS if is_counted else UNITS[:-1]))
    # A stream cannot look ahead, so its first snapshots are whole.
    bad = draw(st.sets(st.tuples(st.sampled_from([9, 11]), st.integers(0, 2)), max_size=2))
    return Export(
        layout,
        channels,
        unit,
        is_unit_declared=unit == "register" or draw(st.booleans()),
        quality=draw(st.sampled_from(list(QUALITIES))) if layout == "rows" else "none",
        has_kvar=draw(st.booleans()),
        minutes=draw(st.sampled_from([15, 30, 60])),
        repeats_hour=repeats_hour,
        bad=bad,
    )


def from_table(source, options):
    series = as_series(source, options.readings)
    found = measured(TREE, series, False, options.readings, options.name_table)
    return found.flow[:, series.order, 0]


def from_stream(text, export):
    options = export.options
    reader = SnapshotReader(FEEDER, TREE, False, options)
    snapshots = gathered(text, pytest.fail, unit=options.unit)
    return np.hstack([reader.read(time, flows, export.minutes / 60) for time, flows in snapshots])


@settings(max_examples=100)
@given(exports())
def test_every_way_in_gives_the_true_flows(tmp_path_factory, export):
    frame = export.frame()
    path = tmp_path_factory.getbasetemp() / "one_path.csv"
    frame.to_csv(path, index=False)
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    found = {
        "file": from_table(path, export.options),
        "DataFrame": from_table(frame, export.options),
        "stream": from_stream(path.read_text(), export),
        "JSON": from_stream("\n".join(map(json.dumps, records)), export),
    }
    for way, kw in found.items():
        np.testing.assert_allclose(kw, export.expected, rtol=1e-9, err_msg=way)
