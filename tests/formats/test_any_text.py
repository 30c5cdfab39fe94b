"""Whatever the text, reading gives a result or one of our own errors."""

import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedersense import FeedersenseError, detect, evaluate, read_feeder
from feedersense.feeder import catalog

PIECES = (
    "object load node fuse switch house player inverter triplex_load parent from to name "
    "phases status "
    "OPEN bustype SWING clock starttime module schedule modify class namespace global base_power_A "
    "constant_power_A constant_impedance_B constant_current_12 nominal_voltage file property loop "
    "#define #if #ifdef #else #endif #include ${ } { ; : .. \" ' ( ) * ^ , = // \n \n + - $ . "
    "inherit ${SEQ_A:INC} ${X:1:2} ${X/a/b} ${X:=1} weighted timezone EST+5EDT hp % h transformer "
    "0 1 2.5 1e308 1e-320 9999999999999999999999 j d kVA ABC a b X ² ٣ random.normal sqrt"
).split(" ")
soup = st.lists(st.sampled_from([*PIECES, " ", " ", " "]) | st.text(max_size=2), max_size=12)
cells = st.sampled_from(
    ["", "h", "a", "head", "1", "1,5", "-1", "1e400", '"', "\n", "nan", "=", "fuse_dairy"]
)
rows = st.lists(st.lists(cells | st.text(max_size=3), max_size=5).map(",".join), max_size=6).map(
    "\n".join
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


def check(path):
    with suppress(FeedersenseError):
        feeder = read_feeder(path)
        assert feeder.load_kw >= 0
        assert feeder.unserved_kw >= 0
        assert 0 <= evaluate(feeder, []).max_error <= 1


@given(st.binary(max_size=200), st.sampled_from(["x.glm", "x.csv", "x"]))
def test_any_bytes(folder, content, name):
    (folder / name).write_bytes(content)
    check(folder / name)


@given(
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), soup), min_size=1, max_size=3),
    st.sampled_from(["", " "]),
)
def test_a_real_model_with_random_edits(folder, edits, gap):
    parts = sorted(catalog.examples()["campus"].parent.iterdir())
    text = re.sub(
        "#include.*|//.*",
        "",
        "".join(part.read_text() for part in (parts[1], *parts[2:], parts[0])),
    )
    tokens = re.findall(r"[\w.]+\s*|.\s*", text.strip())
    for place, removed, inserted in edits:
        at = int(place * (len(tokens) - 1))
        tokens[at : at + removed] = [piece + gap for piece in inserted]
    (folder / "x.glm").write_text("".join(tokens))
    check(folder / "x.glm")


@given(
    soup, st.sampled_from(["constant_power_A", "constant_impedance_B", "base_power_C", "phases"])
)
def test_any_value(folder, value, name):
    source = "object node { name a; bustype SWING; } object fuse { from a; to b; }"
    (folder / "x.glm").write_text(
        f"{source} object load {{ name b; nominal_voltage 9; {name} {''.join(value)}; }}"
    )
    check(folder / "x.glm")


stamps = st.sampled_from(
    [
        "2020-06-03 14:00:00",
        "03-06-2020",
        "0001-01-01 EST",
        "9999-12-31 23:59 -23:59",
        "+1h",
        "+9999999999d",
        "0",
    ]
)


@given(st.lists(st.tuples(stamps | st.text(max_size=3), soup), max_size=4), soup, soup, stamps)
def test_any_player_schedule_or_clock(folder, lines, rule, zone, start):
    (folder / "p.csv").write_text("\n".join(f"{stamp},{''.join(v)}" for stamp, v in lines))
    (folder / "x.glm").write_text(
        f"clock {{ timezone EST{''.join(zone)}; starttime '{start}'; }}\n"
        f"schedule s {{ * * * * * 2{''.join(rule)} }}\n"
        "object node { name a; bustype SWING; } object fuse { from a; to b; }"
        "object load { name b; power_B s; object player { property power_A; file p.csv; loop 9;};}"
    )
    check(folder / "x.glm")


@given(rows)
def test_any_table(folder, text):
    (folder / "x.csv").write_text("device,parent,load_kw,sigma_kw\n" + text)
    check(folder / "x.csv")


@given(rows)
def test_any_readings_or_sensors(folder, text):
    feeder = read_feeder("village")
    (folder / "r.csv").write_text("sensor,flow_kw,time,flow_a_kw\nhead,5\n" + text)
    (folder / "s.txt").write_text(text)
    with suppress(FeedersenseError):
        assert detect(feeder, folder / "r.csv", baseline=folder / "r.csv").snapshots
    with suppress(FeedersenseError):
        assert evaluate(feeder, folder / "s.txt").hypotheses > 0
