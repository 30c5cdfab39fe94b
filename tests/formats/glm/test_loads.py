"""Each form of load, by hand and against GridLAB-D; and the user's own figures."""

import pytest
from simulator import solved_flows
from support import needs_simulator

from feedersense import InputError, read_feeder
from feedersense.feeder import catalog


def by_phase(feeder):
    return [sum(zone.phase_kw[phase] for zone in feeder.zones) for phase in range(3)]


def three_phase(properties, kind="load", phases="ABCN"):
    return f"object {kind} {{ parent bus; phases {phases}; nominal_voltage 2400; {properties} }}\n"


def split_phase(properties, kind="triplex_load", phase="B"):
    return f"""
    object transformer_configuration {{
        name pole; connect_type SINGLE_PHASE_CENTER_TAPPED;
        power_rating 500; power{phase}_rating 500;
        primary_voltage 2400; secondary_voltage 120; resistance 0.0001; reactance 0.0001;
    }}
    object transformer {{ phases {phase}S; from bus; to home; configuration pole; }}
    object {kind} {{ name home; phases {phase}S; nominal_voltage 120; {properties} }}
    """


ZIP = "base_power_{0} 10000; current_fraction_{0} 0.2; impedance_fraction_{0} 0.3; "
ZIP += "power_fraction_{0} 0.5; power_pf_{0} -0.9; current_pf_{0} 0.8; impedance_pf_{0} 1; "
LACKING = """
object fuse { phases AN; from bus; to shed; current_limit 99; }
object load {
    name shed; phases AN; nominal_voltage 2400; constant_power_A 1000; constant_power_B 5000;
}
"""
SKEWED = "schedule s { * 0-13 * * * 1; * 14-23 * * * 3; }\n"
SKEWED += three_phase("schedule_skew 3600; constant_power_A s*2000;")


def stepped_down(connection, properties, phases="ABCN", nominal=7200):
    """480 V between phases, whatever `nominal` says."""
    return f"""
    object transformer_configuration {{
        name pad; connect_type {connection}; power_rating 5000; impedance 0.0001+0.0001j;
        primary_voltage 4156.922; secondary_voltage 480;
    }}
    object transformer {{ phases ABC; from bus; to shop; configuration pad; }}
    object load {{ name shop; phases {phases}; nominal_voltage {nominal}; {properties} }}
    """


def scheduled(rules):
    return f"schedule s {{\n{rules}\n}}\n" + three_phase("constant_power_A_real s*1000;")


FORMS = [
    (stepped_down("WYE_WYE", "constant_impedance_A 10;"), (7.68, 0, 0)),
    (stepped_down("WYE_WYE", "constant_current_A 10;"), (4.8 / 3**0.5, 0, 0)),
    (stepped_down("DELTA_DELTA", "constant_impedance_A 10;", "ABCD", 480), (11.52, 11.52, 0)),
    (stepped_down("DELTA_GWYE", "constant_impedance_A 10;", nominal=480), (3.84, 0, 3.84)),
    (
        stepped_down("WYE_WYE", "base_power_A 9000; impedance_fraction_A 1;", nominal=480).replace(
            "_fraction_A 1;", "_fraction_A 1; impedance_pf_A 1;"
        ),
        (3, 0, 0),
    ),
    (three_phase("constant_power_B 5000;", phases="AN"), (0, 5, 0)),
    (three_phase("base_power_A 10000; power_fraction_A 100 %; power_pf_A 90 %;"), (9, 0, 0)),
    (scheduled("weighted;\n* 0-5 * * * 3\n* 6-15 * * * 2\n* 16-20 * * * 2"), (20 / 7, 0, 0)),
    (scheduled("weighted;\n* 0-5 * * * -3\n* 6-15 * * 1-5 2\n* 16-20 * * * 7"), (200 / 127, 0, 0)),
    (
        scheduled("weighted;\na {\n* 0-5 * * * 3\n}\nb {\n* 9-20 * * * 2\n* 21-23 * * * 5\n}"),
        (1.6, 0, 0),
    ),
    (scheduled("interpolated;\n* 0-13 * * * 1\n* 14 * * * 2\n* 15-23 * * * 6"), (2, 0, 0)),
    (scheduled("* * * * * 10+60d"), (10, 0, 0)),
    (SKEWED, (2, 0, 0)),
    (three_phase("constant_power_A 1000+9j; constant_power_BN 2 kW;"), (1, 2, 0)),
    (three_phase("constant_power_AB 3000;"), (1.5, 1.5, 0)),
    (three_phase("constant_power_C 3000;", phases="ABCD"), (1.5, 0, 1.5)),
    (three_phase("constant_current_A 2; constant_current_B 2-120d;"), (4.8, 4.8, 0)),
    (three_phase("constant_current_BC 1-90d;"), (0, 1.2 * 3**0.5, 1.2 * 3**0.5)),
    (three_phase("constant_current_A 1+30d;", phases="ABCD"), (1.2 * 3**0.5, 1.2 * 3**0.5, 0)),
    (three_phase("constant_impedance_C 576+576j; constant_impedance_A 0;"), (0, 0, 5)),
    (three_phase("constant_impedance_CA 5760;"), (1.5, 0, 1.5)),
    (
        three_phase("constant_power_A 1000; constant_current_A 1; constant_impedance_A 5760;"),
        (4.4, 0, 0),
    ),
    (three_phase("constant_power_B 9000; constant_current_B 2;"), (0, 6.6, 0)),
    (three_phase("constant_power_A 9+9j; constant_power_A_real 2000;"), (2, 0, 0)),
    (three_phase(ZIP.format("A") + "constant_power_A 777;"), (9.1, 0, 0)),
    (three_phase("base_power_B 4000;"), (0, 4, 0)),
    (three_phase("base_power_C 4000; impedance_fraction_C 0.25; impedance_pf_C 0.6;"), (0, 0, 3.6)),
    (LACKING, (1, 0, 0)),
    (three_phase("power_A 1000; current_B 1-120d; shunt_C 0.001;", "meter"), (1, 2.4, 5.76)),
    (split_phase("power_1 1000; power_2 500; power_12 2000+9j;", "triplex_node"), (0, 3.5, 0)),
    (split_phase("shunt_12 0.1; shunt_1 0.1;", "triplex_meter", "C"), (0, 0, 7.2)),
    (split_phase("current_12 10-120d;", "triplex_node"), (0, 2.4, 0)),
    (split_phase("constant_current_12 10; constant_power_1 600;"), (0, 3, 0)),
    (split_phase("constant_impedance_12 57.6; constant_impedance_2 14.4;", phase="A"), (2, 0, 0)),
    (split_phase(ZIP.format("12")), (0, 9.1, 0)),
    ("schedule s { * 14 * 6 3 1.5; }\n" + three_phase("constant_power_A s*2000+100;"), (3.1, 0, 0)),
    ("schedule s { * 22-14 * * * 1.5; }\n" + three_phase("base_power_A s*2000;"), (3, 0, 0)),
    (
        "schedule s { normal; * 0-11 * * * 1; * 12-23 * * * 3; }\n"
        + three_phase("base_power_A s*2000;"),
        (1.5, 0, 0),
    ),
]


@pytest.mark.parametrize(("text", "phase_kw"), FORMS, ids=range(len(FORMS)))
def test_each_form(model, text, phase_kw):
    assert by_phase(model(text)) == pytest.approx(phase_kw)


@needs_simulator
@pytest.mark.parametrize("text", [text for text, _ in FORMS], ids=range(len(FORMS)))
def test_each_form_against_the_simulator(model, tmp_path, text):
    feeder = model(text)
    total, *phases = solved_flows(tmp_path / "model.glm")["main"]
    assert [feeder.load_kw, *by_phase(feeder)] == pytest.approx(
        [total, *phases], rel=2e-3, abs=2e-3
    )


@pytest.mark.parametrize(
    ("rows", "name"),
    [
        ("2020-06-03 14,5000\n2020-06-03 15,7000", "constant_power_A"),
        ("1591207200s,5000\n+1h,7000", "constant_power_A"),
        ("+1h,7000\n+1h,5000", "constant_power_A"),
        ("2020-01-01 00:00:00,3000\n+3709h,5000\n+1h,7000", "constant_power_A"),
        ("2020-06-03 14:00:00, 5000 ; a remark", "constant_power_A.real"),
    ],
)
@needs_simulator
def test_players_against_the_simulator(model, write, tmp_path, rows, name):
    write("p.csv", rows + "\n")
    player = f"constant_power_A 1000; object player {{ property {name}; file p.csv; }};"
    assert model("module tape;\n" + three_phase(player)).load_kw == 5
    flow = solved_flows(tmp_path / "model.glm", includes=True)["main"][0]
    assert flow == pytest.approx(5, rel=1e-3)


def test_load_below_a_delta_wye_substation_keeps_its_phases(model):
    text = stepped_down("DELTA_GWYE", "") + "object fuse { name f; from shop; to end; }"
    feeder = model(text + "object load { name end; phases AN; constant_power_A 1000; }")
    assert by_phase(feeder) == [1, 0, 0]


@pytest.mark.parametrize("name", ["odd", "main"])
def test_a_load_that_cannot_be_read_may_be_given(model, write, name):
    text = "object load { name odd; parent bus; constant_power_A 3 furlongs; }"
    assert model(text, loads=write("loads.csv", f"name,load_kw\n{name},4.5")).load_kw == 4.5


@needs_simulator
@pytest.mark.parametrize(("name", "top"), [("village", "breaker"), ("campus", "switch_halls")])
def test_the_examples_solve_in_the_simulator(name, top):
    tree = read_feeder(name)._tree
    flow = solved_flows(catalog.examples()[name], includes=True)[top][0]
    assert flow == pytest.approx(tree.below_kw[tree.index[top]], rel=0.015)


def test_a_secondary_with_no_phase_letter_takes_its_transformers(model):
    text = split_phase("power_12 1000;", "triplex_node", "C").replace(
        "home; phases CS", "home; phases S"
    )
    assert model(text).zones[1].phase_kw == (0, 0, 1)


HOUSES = "object triplex_meter { name m; parent home; "
HOUSES += "object house { name h; object ZIPload { base_power 9; }; }; }"


def test_houses_are_estimated_and_counted(model):
    text = split_phase("", "triplex_node") + HOUSES + "object house { parent home; }"
    assert model(text, house_kw=3).zones[1].phase_kw == (0, 6, 0)
    (warning,) = model(text).warnings
    assert "2 houses" in warning
    assert "1.2 kW" in warning


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "object inverter { parent bus; rated_power 5 kVA; object solar { rated_power 9; }; }",
            "1 generator (rated 5.0 kVA",
        ),
        (three_phase("constant_power_B -2500;"), "2.500 kW of negative load; detection assumes"),
        (three_phase("constant_current_B 2;"), "2.400 kW of negative load"),
        (LACKING.replace("constant_power_A 1000;", ""), "5.000 kW is written for a phase"),
        (three_phase("shunt_B -0.001;", "meter"), "5.760 kW of negative load"),
        ("object heat_pump { name hp; parent bus; size 5; }", "hp (class heat_pump)"),
        ("object motor { parent bus; }", "1 motor"),
        ("object waterheater { parent bus; }", "1 waterheater"),
        (three_phase("constant_power_a 5;"), "constant_power_a"),
        (three_phase("power_12 5;"), "power_12"),
        (three_phase("constant_power_A 5;", "laod"), "class laod"),
        ("object load { phases A; constant_power_A 2000; }", "2.000 kW is unserved"),
    ],
)
def test_no_load_is_dropped_without_a_word(model, text, words):
    feeder = model(three_phase("constant_power_A 1000;") + text)
    assert feeder.load_kw == 1
    assert words in " ".join(feeder.warnings)


METERED = split_phase("power_12 4000;", "triplex_node") + HOUSES
METERED += "object fuse { name f; from bus; to shop; }"
METERED += "object load { name shop; phases AC; power_A 3000; power_C 1000; }"


def test_meter_figures_by_object_and_by_device(model, write):
    loads = write("loads.csv", "Name;Load (kW);Sigma (kW)\nm;2,5;0,5\nf;8;\n")
    feeder = model(METERED, loads=loads)
    _, main, fuse = feeder.zones
    assert (main.phase_kw, main.sigma_kw, main.unmetered_kw) == ((0, 6.5, 0), 0.5, 4)
    assert (fuse.phase_kw, fuse.sigma_kw) == ((6, 0, 2), None)
    assert not feeder.warnings


def test_meter_figures_for_a_table(write):
    table = write("t.csv", "device,parent,load_kw\nh,,1\na,h,2\n")
    feeder = read_feeder(table, loads=write("loads.csv", "device,sigma_kw\na,0.25\n"))
    assert (feeder.zones[1].load_kw, feeder.zones[1].sigma_kw) == (2, 0.25)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("f,1\nshpo,1", "not a device"),
        ("f,1\nf,2", "repeated"),
        ("f,1\nm,-1", "negative"),
        ("m,1\nh,1", "hangs from"),
        ("f,1\nm,", "gives no"),
    ],
)
def test_wrong_meter_figures_name_their_row(model, write, rows, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        model(METERED, loads=write("loads.csv", f"name,load_kw\n{rows}\n"))
    assert refusal.value.line == 3


def test_an_eventgen_opens_nothing(model):
    events = 'object eventgen { fault_type "SW-ABC"; manual_outages "main,2020-06-03,2020-06-04"; }'
    assert model(three_phase("constant_power_A 5000;") + events).load_kw == 5
