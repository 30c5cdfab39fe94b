"""The same three meters, as each kind of export lays them out. All must give the same loads."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streamed import gathered, series_in

from feedersense import InputError, inspect_history, read_feeder
from feedersense.files.times import Calendar
from feedersense.series.history.history import History
from feedersense.series.options import SeriesOptions
from feedersense.series.parse.day_columns import intervals_of

VILLAGE = read_feeder("village")
TIMES = pd.date_range("2025-03-13", periods=3 * 48, freq="30min", name="time")
MEANS = {"fuse_school": 150, "fuse_dairy": 90, "fuse_sawmill": 130}
KW = pd.DataFrame(MEANS, TIMES) + np.random.default_rng(0).integers(-160, 160, (len(TIMES), 3)) / 8
LONG = KW.melt(var_name="meter", value_name="kw", ignore_index=False).reset_index()
NUMBERS = dict(zip(MEANS, ("4100000017", "4100000025", "4100000033"), strict=True))
NAMES = {number: name for name, number in NUMBERS.items()}


def text(frame, **options):
    return frame.to_csv(index=frame.index.name is not None, **options)


def long(*headings, **columns):
    return LONG.assign(**columns).set_axis(headings, axis=1)


def by_day(headings, scale=1.0, **labels):
    rows = [
        {
            "Meter": name,
            "Date": day.date(),
            **labels,
            **dict(zip(headings, own * scale, strict=True)),
        }
        for name in KW
        for day, own in KW[name].groupby(TIMES.normalize())
    ]
    return pd.DataFrame(rows)


def under(first, second, frame):
    return f"{first}\n{second}\n{text(frame, header=False)}"


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(f"{name}.csv", data)
    return content.getvalue()


def nem12(flag="A"):
    lines = ["100,NEM12,202503180000,MDP,RETAILER"]
    for name, number in NUMBERS.items():
        for suffix, unit, kw in (
            ("E1", "kWh", KW[name] - 10),
            ("E2", "WH", 0 * KW[name] + 30_000),
            ("B1", "KWH", 0 * KW[name] + 20),
            ("Q1", "kVArh", KW[name]),
        ):
            lines.append(f"200,{number},E1E2B1Q1,1,{suffix},N1,M1,{unit},30,")
            for day, own in kw.groupby(TIMES.normalize()):
                lines.append(
                    f"300,{day:%Y%m%d},{','.join(map(str, own / 2))},{flag},,,20250318000000,"
                )
                lines += ["400,1,2,S14,9,", "400,3,48,A,,"] * (flag == "V")
    return "\r\n".join([*lines, "900"])


STARTS = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 30)]
BESIDE = pd.concat([KW, KW / 3], axis=1).iloc[:, [0, 3, 1, 4, 2, 5]]
BOTH_WAYS = pd.concat([KW + 20, 0 * KW + 20], axis=1).iloc[:, [0, 3, 1, 4, 2, 5]]
CHANNELS = pd.concat([LONG.assign(kw=LONG["kw"] + 20, way="I"), LONG.assign(kw=20, way="E")])
SHEET = [["time", *KW], *([time, *row] for time, row in zip(TIMES, KW.to_numpy(), strict=True))]


def channels(heading, forward, back):
    ways = CHANNELS["way"].map({"I": forward, "E": back})
    return text(CHANNELS.assign(way=ways).rename(columns={"way": heading}))


LAYOUTS = {
    "a time called index": text(KW.rename_axis("index")),
    "a time in the last column": text(KW.assign(Fecha=TIMES).reset_index(drop=True)),
    "a period that is no time": text(long("Stempel", "meter", "kW").assign(period=30)),
    "a start and an end": text(KW.rename_axis("Von").assign(Bis=TIMES.shift(1))),
    "a date and a clock": text(
        KW.reset_index(drop=True).assign(
            Jour=TIMES.strftime("%d/%m/%Y"), Heure=TIMES.strftime("%H:%M")
        )
    ),
    "digits for a time": text(KW.set_axis(pd.Index(TIMES.strftime("%Y%m%d%H%M"), name="MESS"))),
    "no heading that we know": text(long("Fecha", "Contador", "Potencia"), sep=";", decimal=","),
    "a unit among other words": text(long("Zeit", "Zähler", "Verbrauch [kWh]", kw=LONG["kw"] / 2)),
    "London": text(
        long("DateTime", "LCLid", "KWH/hh (per half hour) ", "stdorToU", kw=LONG["kw"] / 2, t="Std")
    ),
    "meter numbers": text(
        long("Read Date", "Meter Number", "kW", meter=LONG["meter"].map(NUMBERS))
    ),
    "other numbers": text(long("Horodate", "PRM", "kW", meter=LONG["meter"].map(NUMBERS))),
    "days, by their starts": text(by_day(STARTS)),
    "days, by their ends": text(by_day([*STARTS[1:], "24:00"], 1e-3, Unit="MW")),
    "days, that end at 0:00": text(by_day([*STARTS[1:], "0:00"])),
    "days, in decimal hours": text(by_day(np.arange(48) / 2)),
    "days, counted": text(by_day([f"kWh_{n + 1}" for n in range(48)], 0.5).assign(Total=1)),
    "days, by spans": text(
        by_day([f"{a}-{b}" for a, b in zip(STARTS, [*STARTS[1:], "00:00"], strict=True)])
    ),
    "days, in Ausgrid's channels": text(
        pd.concat([by_day(STARTS, 1.5, Category="GC"), by_day(STARTS, 0.5, Category="GG")])
    ),
    "NEM12": nem12(),
    "NEM12, from a spreadsheet": nem12().replace(",", ";").replace(".", ","),
    "days as eight digits": text(by_day(STARTS)).replace("2025-03-", "202503"),
    "a row of dashes": under(",".join(["time", *KW]), ",-,-,-", KW),
    "units said twice": under("time," + " (kWh),".join(KW) + " (kWh)", ",kWh,kWh,kWh", KW / 2),
    "import and export": text(
        long("time", "meter", "Import kW", "Export kW", kw=LONG["kw"] + 20, back=20)
    ),
    "an export below 0": text(
        long("time", "id", "kWh delivered", "kWh received", kw=LONG["kw"] / 2 + 5, b=-5)
    ),
    "an export beside a load": text(
        long("time", "meter", "kw", "export", kw=LONG["kw"] + 20, back=20)
    ),
    "wide, both ways": text(
        BOTH_WAYS, header=[f"{n}_{way}" for n in KW for way in ("import", "export")]
    ),
    "channels": channels("channel", "import", "export"),
    "channels by suffix": channels("Suffix", "E1", "B1"),
    "channels by OBIS": channels("OBIS", "1-1:1.29.0", "1-1:2.29.0"),
    "a kvar among the units": text(
        pd.concat([LONG.assign(UOM="kW"), LONG.assign(UOM="kvar", kw=1)])
    ),
    "a row of units": under("time," + ",".join(KW), ",kWh,[kWh],(kWh)", KW / 2),
    "units above the names": under("Unit,kWh,kWh,kWh", "time," + ",".join(KW), KW / 2),
    "a long row of units": under("time,meter,value", ",,MW", LONG.assign(kw=LONG["kw"] / 1e3)),
    "two rows": under("time," + ",,".join(KW) + ",", ",kW,kvar" * 3, BESIDE),
    "two rows, the time in the second": under(
        "," + ",,".join(KW) + ",", "time" + ",kW,kvar" * 3, BESIDE
    ),
    "two rows, both ways": under("time," + ",,".join(KW) + ",", ",Import,Export" * 3, BOTH_WAYS),
    "a title": "Site,North\nPrinted,2025-04-01\n\n" + text(KW.rename_axis("Fecha")),
    "joined": text(KW[:50]) + "\n" + text(KW[50:]),
    "joined, with units": 2 * under("time," + ",".join(KW), ",kWh,kWh,kWh", KW / 2),
    "totals": text(KW[:48])
    + "Subtotal,1,2,3\n"
    + text(KW[48:], header=False)
    + "Gesamt,1,2,3\n,4,5,6",
    "a footer": text(LONG) + "\nEnd of report\nPrinted by the meter system\n",
    "a cover sheet": workbook(Cover=[["Date", "2025-04-01"], ["Period", "March"]], Data=SHEET),
    "a zip": zipped(loads=text(KW)),
    "a zip of months": zipped(a=text(KW[:60]), b=text(KW[59:]), readme="Made by the meter system"),
    "a zip of meters": zipped(**{name: text((KW[name] / 2).to_frame("kWh")) for name in KW}),
}


def loads_in(source):
    history = History.read(VILLAGE, source, SeriesOptions(names=NAMES))
    loads = {VILLAGE.zones[at].device: kw[:, 0] for at, kw in history.zone_loads(False).items()}
    return pd.DataFrame(loads, pd.DatetimeIndex(history.times))[list(KW)], history.warnings


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_gives_the_same_loads(name, write):
    loads, _ = loads_in(write("export.csv", LAYOUTS[name]))
    assert list(loads.index) == list(TIMES.tz_localize("+10:00") if "NEM12" in name else TIMES)
    np.testing.assert_allclose(loads, KW)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("London", "'stdorToU' is not used"),
        ("days, counted", "'Total' is not used"),
        ("NEM12", "4100000017 Q1"),
        ("a kvar among the units", "fuse_school kvar"),
        ("two rows", "'fuse_school (kvar)'"),
        ("totals", "export.csv:50: 3 rows of totals"),
        ("a footer", "'End of report'"),
        ("a cover sheet", "not Cover"),
        ("a zip of months", "readme.csv"),
    ],
)
def test_what_is_left_out_is_named(name, warning, write):
    assert warning in " ".join(loads_in(write("export.csv", LAYOUTS[name]))[1])


@pytest.mark.parametrize(
    "frame",
    [
        long("Fecha", "Contador", "Potencia"),
        by_day(STARTS),
        BESIDE.set_axis(pd.MultiIndex.from_product([list(KW), ["kW", "kvar"]]), axis=1),
    ],
)
def test_a_dataframe_may_have_the_same_layouts(frame):
    np.testing.assert_allclose(loads_in(frame)[0], KW)


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("a time called index", {"fuse_dairy": KW["fuse_dairy"].iloc[0]}),
        ("no heading that we know", {"fuse_school": KW["fuse_school"].iloc[0]}),
        ("a row of units", {"fuse_dairy (kWh)": KW["fuse_dairy"].iloc[0] / 2}),
        ("two rows", {"fuse_dairy (kW)": KW["fuse_dairy"].iloc[0]}),
        ("import and export", {"fuse_school {|export|}": 20}),
    ],
)
def test_so_may_a_stream(name, first):
    time, flows = gathered("\n".join(LAYOUTS[name].split("\n")[:9]), pytest.fail)[0]
    assert (time, {tag: flows[tag] for tag in first}) == (TIMES[0], first)


def test_nem12_gives_some_intervals_a_quality_of_their_own(write):
    report = inspect_history(VILLAGE, write("nem.csv", nem12("V")), names=NAMES)
    assert [meter.missing for meter in report.meters] == [6, 6, 6]


def test_a_file_with_no_name_says_how_to_give_it_one(write):
    content = text(by_day(STARTS)[:3].drop(columns="Meter"))
    with pytest.raises(InputError, match=r"one meter, and no name.*--names.*'export'"):
        inspect_history(VILLAGE, write("export.csv", content))
    for file, names in (("export.csv", {"export": "fuse_school"}), ("fuse_school.csv", None)):
        (meter,) = inspect_history(VILLAGE, write(file, content), names=names).meters
        assert meter.load_kw == pytest.approx(KW["fuse_school"].mean())


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (text(KW[:9]) + text(KW[9:].iloc[:, ::-1]), "11: the header comes again, but differs"),
        (text(KW[:9]) + ",kWh,kWh,kWh\n" + text(KW[9:], header=False), "11: .* is a unit"),
        (text(KW[:9]) + "soon,1,2,3\n" + text(KW[9:], header=False), "11: the time 'soon'"),
        (nem12().replace(",30,", ",15,", 1), "3: expected 96 figures"),
        (text(LONG.assign(unit="kW")).replace("kW\n", "kWh\n", 1), "2: the unit is 'kWh' here"),
        (text(by_day(STARTS, Unit="MW")).replace("MW", "MW.", 1), "2: the unit is 'MW.' here"),
        ("100,NEM13,1,A,B\n250,1", "1: this is NEM13"),
        (workbook(Data=[*SHEET[:2], [TIMES[1], 1, "=C2*2", 3]]), "3: the cell C3 is a formula"),
        (zipped(a=text(KW), b=text(KW + 1)), r"b\.csv:2: 'fuse_school' has another figure"),
    ],
    ids=range(9),
)
def test_what_would_be_misread_is_refused(content, error, write):
    with pytest.raises(InputError, match=error):
        inspect_history(VILLAGE, write("export.csv", content), names=NAMES)


def test_histories_are_joined_by_time_and_by_meter(cli, write):
    parts = (KW[:60] / 2).add_suffix(" (kWh)"), KW[60:].iloc[:, :1], KW[60:].iloc[:, 1:]
    files = [write(f"{n}.csv", text(part)) for n, part in enumerate(parts)]
    np.testing.assert_allclose(loads_in(files[::-1])[0], KW)
    run = cli("inspect", "village", *(f"--history={file}" for file in files), "--json")
    assert [meter["missing"] for meter in run.json["history"]["meters"]] == [0, 0, 0]
    assert run.json["history"]["readings"] == len(KW)


@pytest.mark.parametrize(
    "heading", ["Time (UTC)", "timestamp_utc", "DateTimeUTC", "Zeit GMT+00:00"]
)
def test_a_heading_that_says_utc_is_believed(heading, write):
    content = text(KW.rename_axis(heading))
    series = series_in(write("r.csv", content), timezone="America/Chicago")
    streamed = gathered(content, zone="America/Chicago")[0][0]
    assert series.times[0].isoformat() == streamed.isoformat() == "2025-03-12T19:00:00-05:00"


def test_a_heading_that_names_a_local_zone_gets_a_warning(write):
    assert "says EST" in loads_in(write("r.csv", text(KW.rename_axis("Time (EST)"))))[1][0]


@pytest.mark.parametrize(
    ("labels", "last"),
    [
        (["2024070112"], "2024-07-01T12:00:00"),
        (["2024070123", "2024070124"], "2024-07-02T00:00:00"),
        (["1719835200"], "2024-07-01T12:00:00+00:00"),
        (["2024069212", "2024070112"], "2034-02-20T17:41:52+00:00"),
    ],
)
def test_ten_digits_are_an_hour_if_the_first_can_be(labels, last):
    assert Calendar().settled_by(labels).read(labels[-1]).isoformat() == last


SPELLINGS = [
    "{h}:{m:02}",
    "{h:02}{m:02}",
    "{d:g}",
    "HE{n}",
    "hh_{n}",
    "{t}:{m:02} {p}",
    "kW {h}h{m:02}",
]


@given(st.sampled_from([15, 30, 60]), st.sampled_from(SPELLINGS), st.booleans(), st.integers(0, 23))
def test_intervals_must_cover_the_day(step, spelling, by_ends, lost):
    headings = {}
    for n in range(by_ends, 1440 // step + by_ends):
        h, m = divmod(n * step, 60)
        parts = {"t": (h - 1) % 12 + 1, "p": "PM" if 12 <= h < 24 else "AM"}
        headings[len(headings)] = spelling.format(h=h, m=m, d=h + m / 60, n=n, **parts)
    assert list(intervals_of(headings).values()) == list(range(0, 1440, step))
    assert not intervals_of(headings | {lost: headings[(lost + 1) % 24]})


@given(
    st.sampled_from(list(LAYOUTS)),
    st.integers(0, 400),
    st.integers(0, 9),
    st.sampled_from('\n,"0:x '),
)
def test_any_damage_is_read_or_refused(tmp_path_factory, name, at, lost, added):
    whole = LAYOUTS[name] if isinstance(LAYOUTS[name], bytes) else LAYOUTS[name].encode()
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(whole[:at] + added.encode() + whole[at + lost : 3000])
    try:
        assert inspect_history(VILLAGE, path, names=NAMES).meters
    except InputError as error:
        assert error.file
