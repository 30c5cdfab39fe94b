"""Exports that were once misread. Each folder of cases/ has a history, and perhaps its names."""

from pathlib import Path

import pytest

from feedersense import Feeder, InputError, Zone, inspect_history

CASES = Path(__file__).parent / "cases"
FEEDER = Feeder((Zone("head", None, 0), Zone("fuse_a", "head", 12), Zone("fuse_b", "head", 12)))

# The load in kW, the interval in minutes, and words of the one warning that is due.
EXPECTED = {
    "ean_18_digits": (12, 60, None),
    "esb_kw": (12, 30, "'Meter Serial Number' is not used"),
    "export_word_first": (12, 15, None),
    "flag_blank_when_good": (12, 60, "'1' (taken as bad)"),
    "hour_1_to_24": (1, 60, "'Metodo_obtencion' is not used"),
    "nem12_05_minutes": (12, 5, None),
    "nem12_channel_missing": (12, 30, "48 readings marked 'N'"),
    "nem12_meter_exchanged": (12, 5, "different intervals"),
    "nem12_two_intervals": (24, 5, "different intervals"),
    "p_and_q": (12, 60, "'Q' is not used"),
    "period_a_to_b": (12, 60, None),
    "pi_recorded": (12, 15, "held until the next"),
    "quality_iec_61850": (12, 60, "'194' (taken as bad)"),
    "quality_opc_hda": (12, 60, "4 readings marked '262168'"),
    "register_of_a_pump": (12, 60, "cumulative register"),
    "registered_kw": (12, 60, None),
    "sdge_net": (12, 15, "'Generation' are not used"),
    "start_and_end_time": (12, 60, "'END TIME'"),
    "status_no_error": (12, 60, None),
    "step_change_kwh": (12, 15, "different intervals"),
    "tariff_rows": (12, 60, None),
    "texas_surplus": (12, 15, "'USAGE_END_TIME'"),
    "text_column_warning": (12, 15, None),
    "wh_of_phase_a": (12, 10, None),
    "year_first": (12, 60, "with the year first"),
}


def inspected(case, **options):
    (history,) = (file for file in (CASES / case).iterdir() if file.name != "names.csv")
    names = CASES / case / "names.csv"
    return inspect_history(FEEDER, history, names=names if names.exists() else None, **options)


@pytest.mark.parametrize("case", EXPECTED)
def test_the_load_and_the_interval(case):
    load_kw, minutes, warning = EXPECTED[case]
    report = inspected(case)
    assert sum(meter.load_kw for meter in report.meters) == pytest.approx(load_kw, rel=0.006)
    assert report.step_minutes == minutes
    said = " ".join(text for text in report.warnings if "forecast law" not in text)
    assert warning in said if warning else not said


def test_a_file_without_real_power_is_refused():
    with pytest.raises(InputError, match=r"no column of real power, only 'kvar'.*--columns"):
        inspected("only_kvar")


def test_the_dates():
    assert inspected("year_first").start == "2024-03-04T00:00:00"
    assert inspected("year_first", day_first=True).start == "2004-03-24T00:00:00"
    # The market's midnight is one in the morning of Sydney's summer.
    in_sydney = inspected("nem12_channel_missing", timezone="Australia/Sydney")
    assert in_sydney.start == "2024-03-04T01:00:00+11:00"


def test_long_gaps_are_missing_readings_if_the_sampling_is_declared_periodic():
    (meter,) = inspected("pi_recorded", sampling="periodic").meters
    assert meter.load_kw > 25


def test_each_column_is_reported_with_its_role_and_the_reason():
    columns = {column.heading: column for column in inspected("esb_kw").columns}
    assert {heading: column.role for heading, column in columns.items()} == {
        "MPRN": "name",
        "Meter Serial Number": "not used",
        "Read Value": "value",
        "Read Type": "channel",
        "Read Date and End Time": "time",
    }
    assert columns["Read Value"].meaning == "kW import, kW export of fuse_a"
    assert columns["Read Type"].reason == "it holds directions"
