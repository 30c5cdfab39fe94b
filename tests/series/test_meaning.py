"""Intervals, channels, qualities and dates, where a wrong guess would change a load."""

import numpy as np
import pandas as pd
import pytest
from streamed import gathered, series_in

from feedersense import Feeder, InputError, Zone, inspect_history
from feedersense.feeder.feeder import tree_of
from feedersense.series.history.history import History
from feedersense.series.options import SeriesOptions
from feedersense.series.snapshot_reader import SnapshotReader

FEEDER = Feeder((Zone("head", None, 0), Zone("a", "head", 12), Zone("b", "head", 12)))
HOURS = pd.date_range("2024-03-04", periods=72, freq="h", name="time")
IS_DAY = (HOURS.hour >= 8) & (HOURS.hour < 18)
KW = 12 + np.arange(72) % 3 - 1.0


def loads(source, **options):
    history = History.read(FEEDER, source, SeriesOptions(**options))
    by_zone = history.zone_loads(False)
    found = {FEEDER.zones[zone].device: kw[:, 0] for zone, kw in by_zone.items()}
    return pd.DataFrame(found, history.times), " ".join(history.warnings)


def energy(name, start, minutes, count):
    """Rows of a steady 12 kW."""
    times = pd.date_range(start, periods=count, freq=f"{minutes}min")
    return pd.DataFrame({"time": times, "meter": name, "kWh": 12 * minutes / 60})


def test_each_meter_has_its_own_interval():
    found, _ = loads(pd.concat([energy("a", HOURS[0], 30, 48), energy("b", HOURS[0], 5, 288)]))
    np.testing.assert_allclose(found, np.full((288, 2), 12))


@pytest.mark.parametrize("is_stamped_at_end", [False, True])
@pytest.mark.parametrize(("before", "after"), [(60, 15), (15, 60)])
def test_a_meter_may_change_its_interval(before, after, is_stamped_at_end):
    parts = [
        energy("a", HOURS[0], before, 1440 // before),
        energy("a", HOURS[24], after, 1440 // after),
    ]
    for part, minutes in zip(parts, (before, after), strict=True):
        part["time"] += pd.Timedelta(minutes=minutes * is_stamped_at_end)
    found, _ = loads(pd.concat(parts))
    np.testing.assert_allclose(found["a"].dropna(), 12)


def test_missing_rows_do_not_lengthen_an_interval():
    rows = energy("a", HOURS[0], 15, 2000).sample(frac=0.8, random_state=0).sort_index()
    found, warnings = loads(rows)
    assert (list(found["a"]), warnings) == ([12] * 1600, "")


def test_a_stream_never_gives_a_wrong_power_while_its_interval_changes():
    rows = pd.concat([energy("a", HOURS[0], 15, 12), energy("a", HOURS[3], 60, 12)])
    reader = SnapshotReader(FEEDER, tree_of(FEEDER), False, SeriesOptions(unit="kWh"))
    kw = [reader.read(row.time, {"a": row.kWh}, 0.25)[1, 0] for row in rows.itertuples()]
    # The first three readings of the longer interval cannot be told from missing rows.
    assert kw[:12] + kw[-6:] == [12] * 18
    assert np.isnan(kw[15:18]).all()


def test_a_slow_meter_counts_by_time_and_not_by_its_readings():
    slow = energy("a", HOURS[0], 60, 24)
    fast = energy("a", HOURS[24], 5, 288).assign(kWh=3.0)
    (meter,) = inspect_history(FEEDER, pd.concat([slow, fast])).meters
    assert meter.load_kw == pytest.approx((12 + 36) / 2)


def test_a_value_that_is_recorded_on_change_holds_until_the_next():
    minutes = np.cumsum([0, 600, 3, 7, 2, 11, 5, 1, 9, 22, 780])
    values = [6, *[30] * 8, 6, 6]
    rows = pd.DataFrame({"time": HOURS[0] + pd.to_timedelta(minutes, "min"), "a": values})
    found, warnings = loads(rows)
    assert found["a"].mean() == pytest.approx(7, rel=0.005)
    assert "--sampling periodic" in warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"a Export (kW)": 4, "a Import (kW)": KW + 4},
        {"Export a kW": 4, "Import a kW": KW + 4},
        {"a": KW + 4, "a received": -4},
        {"a import": KW + 4, "a export": 4, "a": KW},
        {"a day": np.where(IS_DAY, KW, np.nan), "a night": np.where(IS_DAY, np.nan, KW)},
        {"a T1": np.where(IS_DAY, KW, 0), "a T2": np.where(IS_DAY, 0, KW)},
        {"a import": KW + 4 * IS_DAY, "a export": np.where(IS_DAY, 4, np.nan)},
        {"a (kW)": KW, "a (kWh)": KW, "a kvar": 3, "a (A)": 1},
    ],
)
def test_a_meters_columns_add_up(columns):
    np.testing.assert_allclose(loads(pd.DataFrame(columns, HOURS))[0]["a"], KW)


def test_tariffs_in_any_language_take_turns():
    columns = {"Dal": np.where(IS_DAY, np.nan, KW), "Normaal": np.where(IS_DAY, KW, np.nan)}
    found, _ = loads(pd.DataFrame(columns, HOURS), names={"Dal": "a", "Normaal": "a"})
    np.testing.assert_allclose(found["a"], KW)


def by_channel(**channels):
    table = pd.DataFrame(channels, HOURS).rename_axis(columns="channel")
    return table.stack().dropna().rename("kW").reset_index().assign(meter="a")


def test_an_obis_total_is_not_added_to_its_tariffs():
    channels = {"1.29.0": KW, "1.29.1": KW * IS_DAY, "1.29.2": KW * ~IS_DAY}
    np.testing.assert_allclose(loads(by_channel(**channels))[0]["a"], KW)


@pytest.mark.parametrize("lost", ["E1", "E2", "B1"])
@pytest.mark.parametrize("day", [0, 1])
def test_while_a_channel_is_missing_so_is_the_meter(lost, day):
    channels = {"E1": KW, "E2": 4, "B1": 4}
    is_lost = np.arange(72) // 24 == day
    channels[lost] = np.where(is_lost, np.nan, channels[lost])
    np.testing.assert_allclose(loads(by_channel(**channels))[0]["a"], np.where(is_lost, np.nan, KW))


def test_channels_that_nothing_explains_are_refused_until_they_are_named():
    rows = by_channel(CH1=KW, CH2=3)
    with pytest.raises(InputError, match=r"a CH1, a CH2; .*--names"):
        loads(rows)
    np.testing.assert_allclose(loads(rows, names={"a CH1": "a"})[0]["a"], KW)


def nem12(*days):
    records = (f"300,20240304,{','.join([str(kwh)] * 24)},A,,,{updated}," for kwh, updated in days)
    return "\n".join(["100,NEM12,1,A,B", "200,NMI0000001,E1,1,E1,N1,M1,kWh,60,", *records, "900"])


def test_a_revised_day_of_nem12_replaces_the_earlier_one(write):
    first = (9, "20240305010000")
    revised = (12, "20240309010000")
    two_files = [write("first.csv", nem12(first)), write("second.csv", nem12(revised))]
    for source in (
        write("a.csv", nem12(first, revised)),
        write("b.csv", nem12(revised, first)),
        two_files,
    ):
        found, warnings = loads(source, names={"NMI0000001": "a"})
        assert (list(found["a"]), "revise" in warnings) == ([12] * 24, True)


@pytest.mark.parametrize(
    ("usual", "odd"), [(0, 194), (0, 192), (1, 192), (192, 0), ("", 1), ("R", "Good")]
)
@pytest.mark.parametrize("at", [0, 30])
def test_one_odd_code_never_changes_the_meaning_of_the_others(write, usual, odd, at):
    codes = [odd if hour == at else usual for hour in range(72)]
    content = pd.DataFrame({"sensor": "a", "flow_kw": KW, "quality": codes}, HOURS).to_csv()
    assert np.isnan(np.delete(series_in(write("r.csv", content)).values[0], at)).sum() == 0
    # A stream that starts with the odd code needs a few readings to outvote it.
    assert all(flows["a"] for _, flows in gathered(content)[at + 5 :])


def test_two_codes_that_may_each_be_good_are_refused():
    rows = pd.DataFrame({"meter": "a", "kW": KW, "Flag": np.arange(72) % 2}, HOURS)
    with pytest.raises(InputError, match=r"column Flag, either '0' or '1' .*--quality-scheme"):
        loads(rows)


@pytest.mark.parametrize(
    "heading", ["Voltage", "V", "Volts (V)", "Reactive Power", "kVArh", "Q (kvar)"]
)
def test_what_is_not_real_power_is_never_taken_for_it(heading):
    rows = pd.DataFrame({"meter": "a", heading: KW + 0.5}, HOURS)
    with pytest.raises(InputError, match="no column of real power"):
        loads(rows)
    np.testing.assert_allclose(loads(rows.assign(Potencia=KW))[0]["a"], KW)


def test_two_columns_that_may_be_the_values_are_refused():
    rows = pd.concat([pd.DataFrame({"meter": name, "X": KW, "Y": 2 * KW}, HOURS) for name in "ab"])
    with pytest.raises(InputError, match=r"any of the columns 'X', 'Y'.*--columns"):
        loads(rows.sort_index())


def test_a_date_that_may_have_its_year_first_is_refused(write):
    path = write("r.csv", "time,a\n24-03-04 10:00,1\n24-03-04 11:00,2\n")
    with pytest.raises(InputError, match=r"in the column time: the year, the day .*--time-format"):
        loads(path)
    assert str(loads(path, time_format="%y-%m-%d %H:%M")[0].index[0].date()) == "2024-03-04"


def test_one_mistyped_date_does_not_decide_the_order_of_the_others(write):
    dates = ["13/03/2024", "03/12/2024", "03/13/2024", "03/14/2024"]
    with pytest.raises(InputError, match=r"r.csv:2: the time '13/03/2024'"):
        loads(write("r.csv", "time,a\n" + "".join(f"{date},1\n" for date in dates)))


def test_a_meters_number_keeps_its_leading_zeros(write):
    path = write("r.csv", pd.DataFrame({"meter": "007", "kW": KW}, HOURS).to_csv())
    np.testing.assert_allclose(loads(path, names={"007": "a"})[0]["a"], KW)


@pytest.mark.parametrize("seed", range(5))
def test_a_meter_that_loses_most_of_its_readings_keeps_its_interval(seed):
    rows = energy("a", HOURS[0], 15, 1000).sample(frac=0.4, random_state=seed).sort_index()
    found, warnings = loads(rows)
    assert list(found["a"]) == [12] * 400
    assert "--sampling on-change" in warnings
