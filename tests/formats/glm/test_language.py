"""The .glm language: macros, objects, references and values."""

import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedersense import InputError, LimitError
from feedersense.formats.glm import limits
from feedersense.formats.glm.timezones import read_zone


def load(value, more=""):
    return f"object load {{ parent bus; phases ABCN; constant_power_A {value}; {more} }}\n"


@pytest.mark.parametrize(
    ("value", "kw"),
    [
        ("3000", 3),
        ("+3e3-4E2i", 3),
        ("3000 +4j", 3),
        ("3000 + 4j", 3),
        ("3000+-4j", 3),
        ("3000+j4", 3),
        (".3e4+4J", 3),
        ("4000j", 0),
        ("6000+60d", 3),
        (f"6000+{math.pi / 3}r", 3),
        ("3 kVA", 3),
        ("3kW", 3),
        ("0.003 MVA", 3),
        ("6+60d kVA", 3),
        ('"3000+4j"', 3),
        ("(2^3*250 + 1000)", 3),
        ("(sqrt(9e6) % 3500)", 3),
        ("(007 - -2993)", 3),
        ("(1.5*2) kW", 3),
        ("10 hp", 7.46),
        ("10 kBtu/h", 2.93),
        ("random.uniform(2000,4000)", 3),
    ],
)
def test_numbers(model, value, kw):
    assert model(load(value)).load_kw == pytest.approx(kw)


def test_an_expression_may_use_another_property(model):
    assert model(load("($nominal_voltage * 2)", "nominal_voltage 1.5 kV;")).load_kw == 3


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("3 furlongs", "unit"),
        ("3 kV", "unit"),
        ("1,5", "not a number"),
        ("1e999", "too large"),
        ("(1/0)", "divides by zero"),
        ("(9^9^9^9)", "overflows"),
        ("($constant_power_A)", "depends on itself"),
        ("nothing*3", "no schedule or player named nothing"),
        ("(__import__(1))", "no function"),
        ("${MISSING}", "--define MISSING"),
        ("2${MISSING}", "--define MISSING"),
    ],
)
def test_a_wrong_value_names_its_line(model, value, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        model(f"object load {{\n parent bus;\n constant_power_A {value};\n}}")
    assert refusal.value.line == 9


DAY = "schedule day-1.5 { * 8-17 * * 1-5 0.5; * 18-7 * * 1-5 2 # night\n"
DAY += "weekend { * * * * 6,0 0.1 } }\n"


@pytest.mark.parametrize(
    ("at", "kw"),
    [(None, 2), ("2020-06-03 23:00:00", 8), ("2020-06-04T07:59", 8), ("2020-06-07", 0.4)],
)
def test_a_schedule_is_read_at_the_start_time_or_another(model, at, kw):
    assert model(DAY + load("day-1.5*4000"), at=at).load_kw == pytest.approx(kw)


@pytest.mark.parametrize(
    ("value", "more", "kw"),
    [
        ("s", "", 0.002),
        ("s*1000+500", "", 2.5),
        ("1000*s", "", 2),
        ("s*1000", "constant_power_A s*9;", 2),  # the first transform wins
        ("s*1000", "constant_power_A 7;", 2),  # and beats a plain value
        ("7", "constant_power_A s*1000;", 2),
        ("7", "constant_power_A 3000;", 3),  # otherwise the last value wins
        ("7+9j", "constant_power_A_real 3000; constant_power_A_reac s*50;", 3),
    ],
)
def test_transforms(model, value, more, kw):
    assert model("schedule s { * * * * * 2 }\n" + load(value, more)).load_kw == pytest.approx(kw)


def test_a_schedule_that_lists_no_value_now_is_zero_with_a_warning(model):
    feeder = model("schedule s { * * * 1 * 2; }\n" + load("s*1000"))
    assert feeder.load_kw == 0
    assert "schedule s is 0" in feeder.warnings[0]


@pytest.mark.parametrize(
    ("at", "kw"),
    [
        ("2020-06-03 13:00", 9),
        (None, 2),
        ("2020-06-03 15:00", 3),
        ("2020-06-03 15:30", 2),
        ("2021-01-01", 3),
    ],
)
def test_a_player_overwrites_its_property(model, write, at, kw):
    write("kw.csv", "# time,value\n2020-06-03 14:00:00 EDT,1000+5j\n+30m,2 kW\n+30m,3000\n")
    player = "object player { property constant_power_A; file kw.csv; loop 2; };"
    assert model(load("9000", player), at=at).load_kw == kw


def test_a_player_as_a_transform(model, write):
    write("shape.player", "2020-01-01 00:00:00,0.25\n")
    text = 'class player { double value; }\nobject player { name shape; file "shape.player"; }\n'
    assert model(text + load("shape.value*8000")).load_kw == 2


def test_a_missing_player_file_is_an_error_only_if_it_drives_load(model):
    assert model(load("1000", "object player { property voltage_A; file gone.csv; };")).load_kw == 1
    with pytest.raises(InputError, match=r"'gone\.csv' was not found"):
        model(load("1000", "object player { property constant_power_A; file gone.csv; };"))


@pytest.mark.parametrize(
    ("macros", "kw"),
    [
        ("#define X=1000;", 1),
        ("#define X = 1000 // spaces", 1),
        ("#define X=1\n#set X=2000", 2),
        ("#define N=X\n#define Y=3000\n#define X=${Y}\n#define X=${${N}}", 3),
        ("global double X 4000;", 4),
        ("#if version.major>3\n#define X=${version.major}000\n#endif", 6),
        ("#ifdef powerflow::solver_method\n#define X=1000\n#endif", 1),
        ("#define Y=${SEQ_A:INIT}\n#define X=${SEQ_A:INC}${SEQ_A:INC}${SEQ_A}0", 1.22),
        ("#define Y=712345\n#define X=${Y:1:4}", 1.234),
        ("#define Y=12345\n#define X=${Y/23/9}", 1.945),
        ("#define Y=${X:=700}${X:=800}", 0.7),
        ("#define X=${LINUX:+8}${WINDOWS:+9}00", 0.8),
        ("#ifdef Y\n#define X=1000\n#else\n#define X=2000\n#endif", 2),
        ("#ifndef Y\n#ifdef Y\n#error no\n#else\n#define X=1000\n#endif\n#endif // done", 1),
        ("#define Y=10\n#if Y<9\n#define X=1000\n#else\n#define X=2000\n#endif", 1),
        ("#define Y=a\n#if ${Y}!=a\n#error no\n#elif Y==a\n#define X=3000\n#endif", 3),
        ("#ifexist model.glm\n#define X=1000\n#endif", 1),
        ("#ifmissing nothing.glm\n#define X=1000\n#endif", 1),
        ("#ifdef Y\n#if UNDEFINED==1\nrubbish {\n#endif\n#endif\n#define X=1000", 1),
    ],
)
def test_macros(model, macros, kw):
    assert model(f"{macros}\n{load('${X}')}").load_kw == kw


def test_define_and_a_variable_as_a_class(model):
    text = (
        "#ifndef KIND\n#define KIND=recorder\n#endif\nobject ${KIND} { parent bus; power_A 1000; }"
    )
    assert model(text, define={"KIND": "meter"}).load_kw == 1


def test_includes_are_found_beside_the_entry_and_then_their_own_file(model, write):
    write("parts/first.glm", '#include "near.glm";\n#include using(KW=2) "far.glm"\n')
    write("parts/near.glm", load("1000"))
    write("parts/far.glm", load("50000"))
    write("far.glm", 'object load {\nparent bus;\n#include "body.glm"\n}')
    write("body.glm", "constant_power_B ${KW} kW;")
    assert model('#include "parts\\first.glm"').load_kw == 3


def test_line_numbers_hold_across_includes(model, write):
    write("fine.glm", "// one\n\n#define A=1\n\n" + load("1"))
    broken = write("broken.glm", '\n#include "fine.glm"\n// three\n' + load("oops"))
    with pytest.raises(InputError) as refusal:
        model('#include "fine.glm"\n#include "broken.glm"')
    assert (refusal.value.file, refusal.value.line) == (str(broken), 4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('#include "lods.glm"', "'lods.glm' was not found"),
        ('#include "model.glm"', "include cycle"),
        ("#ifdef X", "no #endif"),
        ("#endif", "no #if"),
        ('#inlcude "more.glm"', "did you mean #include"),
        ("#Define X=1", "did you mean #define"),
        ("object load { power_A inherit; }", "no parent to inherit"),
        ("#error too old", "too old"),
        ("#if X==1\n#endif", "--define X"),
        ("object load { parent bus;", "never closed"),
        ('object load { name "x; }', "quote"),
        ('object load { name "x;\n}\nobject load { name "y"; }', "quote"),
        ("}", "expected"),
        ("objet load { }", "expected an object"),
        ("module tape\nobject node { }", "';'"),
        ("object ${KIND} { }", "--define KIND"),
        ("object node { name bus; }", "used twice, first at model.glm:6"),
        ("object fuse { from bus; to buss; }", "'buss' names no object .did you mean 'bus'"),
        ("object fuse { from bus; }", "no 'to'"),
        ("object load { name a; parent a; constant_power_A 1; }", "cycle"),
        ("modify nothing.status OPEN;", "names no one object"),
        ("object load { parent bus; phases AQ; constant_power_A 1; }", "phases"),
        ("object switch { from bus; to source; status AJAR; }", "neither open nor closed"),
    ],
)
def test_a_wrong_model_names_its_line(model, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        model(text)
    assert refusal.value.line == 7


@pytest.mark.parametrize(
    ("text", "kw"),
    [
        ("object powerflow.load\n{\n parent bus;; power_A 1000 ;}", 1),
        ("object load: { parent bus; power_A 1000 }", 1),
        ("object load:5..8 { parent bus; power_A 1000; }", 4),
        ("object meter:..3 { parent bus; object load { power_A 1000; }; }", 3),
        ("object node:150 { parent bus; } object load { parent node:150; power_A 1000; }", 1),
        ("object load { parent id:7; power_A 1000; } object meter:7 { parent bus; }", 1),
        (
            "object node:7 { parent bus; } object meter:7 { }"
            "object load { parent node:7; power_A 1000; }",
            1,
        ),
        ("object node { parent bus; } object load { parent node:id-1; power_A 1000; }", 1),
        (
            "object node { parent bus; groupid g; }"
            "object load { parent node.groupid:g; power_A 1000; }",
            1,
        ),
        (
            "object node { parent bus; groupid g; }"
            "object load { parent childless:groupid=g; power_A 1000; }",
            1,
        ),
        ("object meter { parent bus; } object load { parent meter:*; power_A 1000; }", 1),
        (
            'object node { name "a;b {c}"; parent bus; }'
            'object load { parent "a;b {c}"; power_A 1000; }',
            1,
        ),
        (
            "object node { name 4/0 AA-1.b; parent bus; }"
            "object load { parent 4/0 AA-1.b; power_A 1000; }",
            1,
        ),
        ("object fuse { from bus; to object load { power_A 1000; }; }", 1),
        ("object node { object load { parent bus; power_A 1000; }; }", 1),
        ("namespace n { object load { parent bus; power_A 1000; } }", 1),
        ("object load { name x; parent bus; power_A 5; }\nmodify x.power_A 1 kW;", 1),
        ("object load { parent bus; colour ${ANY}; power_A 1000; } object gadget { a { b } }", 1),
        ("object load {\n parent bus\n power_A 1000\n}", 1),
        ('object load { parent bus; a "x//y"; b "//"; power_A 1000; } // "c" power_A 9;', 1),
        ("object load { name a.b; parent bus; }\nmodify a.b.power_A 1000;", 1),
        ("object load { name n${GUID}; parent bus; power_A 500; }\n" * 2, 1),
        ("object load { parent bus; power_A 500; object load { power_A inherit; }; }", 1),
    ],
)
def test_objects_and_references(model, text, kw):
    assert model(text).load_kw == kw


def test_a_repeated_id_is_an_error_once_it_is_used(model):
    with pytest.raises(InputError, match="names 2 objects"):
        model("object node:7 { } object node:7 { } object load { parent node:7; power_A 1; }")


@pytest.mark.parametrize(
    "line",
    [
        "#system touch {0}",
        "#start touch {0}",
        "#wget http://127.0.0.1:9/x",
        "#include [http://127.0.0.1:9/x.glm]",
        "#include <stdio.h>",
        "#setenv X=1",
        "#option server",
        "class c {{ double x; intrinsic create (object p) {{ return 1; }}; }}",
        "script touch {0};",
        "script on_init touch {0};",
    ],
)
def test_active_content_is_skipped_with_a_warning(model, tmp_path, line):
    feeder = model(line.format(tmp_path / "ran") + "\n" + load("1000"))
    assert feeder.load_kw == 1
    assert "model.glm:7" in feeder.warnings[0]
    assert "skipped" in feeder.warnings[0]
    assert not (tmp_path / "ran").exists()


def test_variables_never_come_from_the_environment(model, monkeypatch):
    monkeypatch.setenv("SECRET", "1000")
    assert model("#ifdef SECRET\n#error leaked\n#endif\n" + load("1")).load_kw == 0.001
    with pytest.raises(InputError, match=r"SECRET\} is not defined"):
        model(load("${SECRET}"))


@pytest.mark.parametrize(
    "text",
    [
        "object node {" * 200,
        "#ifndef X\n" * 200,
        "#define X=aaaaaaaa\n" + "#define X=${X}${X}\n" * 40,
        "#define X=" + "a" * 90_000 + "\n" + "${X}" * 3000,
        "#define X=X\n" + "${" * 50 + "X" + "}" * 50,
        "object load:1..999999999 { }",
        "object load:..90000 { object load:..900 { }; }",
    ],
    ids=range(7),
)
def test_limits(model, text):
    with pytest.raises(LimitError):
        model(text)


def test_limits_on_includes(model, write):
    for depth in range(limits.INCLUDE_DEPTH + 1):
        write(f"deep{depth}.glm", f'#include "deep{depth + 1}.glm"\n')
    for depth in range(20):
        write(f"wide{depth}.glm", f'#include "wide{depth + 1}.glm"\n' * 2 * (depth < 19))
    for name in ("deep", "wide"):
        with pytest.raises(LimitError):
            model(f'#include "{name}0.glm"')


def test_no_kind_of_warning_crowds_out_another(model):
    warnings = model(
        "# a remark\n" * 60 + '# include "more.glm"\n#system make\n' + load("1")
    ).warnings
    assert "55 more warnings like it" in warnings[4]
    assert ["more.glm" in warnings[5], "#system" in warnings[6]] == [True, True]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("object switch { from bus; to object node { }; staus OPEN; }", "status"),
        ("object switch { from bus; to object node { }; phase_a_state OPEN; }", "phase_A_state"),
        ("object load { parent bus; contant_power_A 5; }", "constant_power_A"),
        ("object load { parent bus; power_fractoin_B 1; }", "power_fraction_B"),
    ],
)
def test_a_near_miss_gets_a_warning(model, text, meant):
    (warning,) = model(text + load("1")).warnings
    assert warning.startswith("model.glm:7")
    assert f"did you mean {meant}?" in warning


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        ("2020-06-03 18:00:00 UTC,5000\n2020-06-03 19:00:00 UTC,7000", ""),
        ("2020-06-03 11:00:00 PDT,5000\n2020-06-03 12:00:00 PDT,7000", ""),
        ("2020-06-03T20:00+02:00,5000\n2020-06-03T21:00+02:00,7000", ""),
        ("03-06-2020 00:00:00,5000\n04-06-2020 00:00:00,7000", "#set dateformat=EURO\n"),
    ],
)
def test_a_players_times_in_other_zones_and_orders(model, write, rows, settings):
    write("p.csv", rows)
    feeder = model(
        settings + load("1", "object player { property constant_power_A; file p.csv; };")
    )
    assert (feeder.load_kw, feeder.warnings) == (5, ())


def test_day_and_month_are_never_guessed(model, write):
    write("p.csv", "03-06-2020 00:00:00,5000")
    with pytest.raises(InputError, match=r"p\.csv:1.*dateformat"):
        model(load("1", "object player { property constant_power_A; file p.csv; };"))


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2035, 1, 1)),
    st.sampled_from(
        [
            ("EST+5EDT", "America/New_York"),
            ("US/CA/Los Angeles", "America/Los_Angeles"),
            ("America/Chicago", "America/Chicago"),
            ("MST7", "America/Phoenix"),
        ]
    ),
)
def test_time_zones_against_the_standard_database(utc, names):
    zone = read_zone(names[0])
    wall = utc.replace(tzinfo=UTC).astimezone(ZoneInfo(names[1]))
    assert zone.to_wall(utc) == wall.replace(tzinfo=None)
    assert zone.to_utc(wall.replace(tzinfo=None), wall.tzname()) == utc


def test_a_skew_may_have_a_unit(model):
    hours = "schedule s { * 0-13 * * * 1; * 14-23 * * * 3; }\n"
    assert model(hours + load("s*2000", "schedule_skew 1 h;")).load_kw == 2


def test_a_folder_in_another_letter_case(model, write):
    write("Parts/Loads.GLM", load("1000"))
    feeder = model('#include "parts\\loads.glm"')
    assert (feeder.load_kw, "as Loads.GLM" in feeder.warnings[0]) == (1, True)
