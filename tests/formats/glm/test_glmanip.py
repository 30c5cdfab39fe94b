"""To and from glmanip's dictionaries."""

import re

import pytest
from simulator import solved_flows
from support import SOURCE, needs_simulator

from feedersense import InputError, read_feeder, to_glmanip

AWKWARD = """
object line_spacing:1 { distance_AN 5; }
object overhead_line_conductor:2 { name "4/0 AA:1"; resistance 0.3; geometric_mean_radius 0.02; }
object line_configuration:33 {
    conductor_A overhead_line_conductor:2; conductor_N "4/0 AA:1"; spacing line_spacing:1;
}
object overhead_line { phases AN; from bus; to 701; length 9; configuration line_configuration:33; }
object meter { name 701; phases AN; nominal_voltage 2400; groupid "a;b";
    object load { phases inherit; nominal_voltage inherit; constant_power_A 1000; };
}
object fuse:3 { phases AN; current_limit 99; from bus;
    to object load { name fuse_3; phases AN; nominal_voltage 2400; constant_power_A 2 kW; };
}
"""


def written_out(dictionary, path):
    """As glmanip writes objects: by class, each with its name, and with no quotes added."""
    lines = SOURCE.split("\n")[1:3]
    for kind, members in dictionary.items():
        for name, properties in members.items():
            pairs = {"name": name, **properties}.items()
            lines += [f"object {kind} {{", *(f"\t{key} {value};" for key, value in pairs), "}"]
    path.write_text("\n".join(lines) + "\n")
    return path


def test_dictionaries_go_both_ways(model, tmp_path):
    original = model(AWKWARD + "object load { parent bus; power_C 500; voltage_C ${V}; }")
    dictionary = to_glmanip(tmp_path / "model.glm")
    assert dictionary["switch"] == {"main": {"phases": "ABCN", "from": "source", "to": "bus"}}
    assert list(dictionary["line_configuration"]) == ["line_configuration_33"]
    for source in (dictionary, (dictionary, {}, [], {}, {}, {})):
        assert [z.phase_kw for z in read_feeder(source).zones] == [
            z.phase_kw for z in original.zones
        ]
    with pytest.raises(InputError, match="property: text"):
        read_feeder({"node": ["a"]})


def test_define_applies_to_a_dictionary_and_an_unused_one_gets_a_warning(write):
    path = write("m.glm", SOURCE + "object load { parent bus; power_A ${WATTS}; }")
    for source in (path, to_glmanip(path)):
        feeder = read_feeder(source, define={"WATTS": "2000", "WATS": "1"})
        assert (feeder.load_kw, len(feeder.warnings)) == (2, 1)
        assert "--define WATS has no effect" in feeder.warnings[0]


HOURLY = ["schedule shape {\n", "* 0-11 * * * 0.5;\n", "* 12-23 * * * 2;\n", "}\n"]
AFTERNOON = {"starttime": "'2020-06-01 15:00:00'"}


@pytest.fixture
def scheduled(write):
    """The objects of a model whose only load is a schedule times a variable."""
    objects = to_glmanip(write("m.glm", SOURCE + "object load { name shop; parent bus; }"))
    objects["load"]["shop"]["constant_power_A"] = "shape*${WATTS}"
    return objects


def test_the_clock_directives_and_schedules_are_used(scheduled):
    parsed = (scheduled, AFTERNOON, ["#define WATTS=3000\n"], {"tape": {}}, {}, {"shape": HOURLY})
    feeder = read_feeder(parsed)
    assert (feeder.load_kw, feeder.warnings) == (6, ())
    assert read_feeder(parsed, at="2020-06-01 09:00:00").load_kw == 1.5


def test_a_schedule_that_glmanip_cut_short_is_refused_only_if_a_load_follows_it(scheduled):
    cut_short = ["schedule cut {\n", "morning {\n", "* 0-11 * * * 0.5;\n", "}\n"]
    schedules = {"cut": cut_short, "shape": HOURLY}
    parsed = (scheduled, AFTERNOON, ["#define WATTS=3000"], {}, {}, schedules)
    assert read_feeder(parsed).load_kw == 6
    scheduled["load"]["shop"]["constant_power_A"] = "cut*${WATTS}"
    with pytest.raises(InputError, match="only the first block of the schedule 'cut'"):
        read_feeder(parsed)


@pytest.mark.parametrize(
    ("directives", "warning"),
    [
        (["#ifndef WATTS", "#define WATTS=3000", "#endif"], "every branch of an #if"),
        (["#define WATTS=1", "#define WATTS=3000"], "defines WATTS more than once"),
    ],
)
def test_a_directive_whose_place_glmanip_lost_gets_a_warning(scheduled, directives, warning):
    feeder = read_feeder((scheduled, AFTERNOON, directives, {}, {}, {"shape": HOURLY}))
    assert feeder.load_kw == 6
    assert warning in feeder.warnings[0]


def test_parts_in_another_order_are_refused(scheduled):
    with pytest.raises(InputError, match="clock cannot be a list"):
        read_feeder((scheduled, [], AFTERNOON))


@pytest.mark.parametrize("name", ["pge-bu0001", "pge-pl0001", "pge-br0015", "pge-d0001"])
def test_a_model_with_scheduled_loads_reads_as_its_file_does(data, monkeypatch, name):
    monkeypatch.chdir(data / "models" / name)
    (entry,) = (data / "models" / name).glob("*_ts.glm")
    (schedule_file,) = entry.parent.glob("load_schedule_*.glm")
    blocks = re.finditer(r"(?m)^schedule\s+(\w+)[^}]*}", schedule_file.read_text())
    schedules = {block[1]: block[0].splitlines(keepends=True) for block in blocks}
    clock = dict(re.findall(r"(timestamp|starttime)\s+('.*');", entry.read_text()))
    parsed = (to_glmanip(entry), clock, ["#set profiler=1\n"], {}, {}, schedules)
    loads = [zone.load_kw for zone in read_feeder(entry).zones]
    assert sum(loads) > 0
    assert sorted(zone.load_kw for zone in read_feeder(parsed).zones) == pytest.approx(
        sorted(loads)
    )


@needs_simulator
def test_the_simulator_loads_what_is_written_out(write, tmp_path):
    path = written_out(to_glmanip(write("in.glm", SOURCE + AWKWARD)), tmp_path / "out.glm")
    assert solved_flows(path)["main"][0] == pytest.approx(3, rel=1e-3)


@needs_simulator
@pytest.mark.parametrize("name", ["R1-12.47-3", "R5-12.47-1"])
def test_a_taxonomy_model_solves_the_same_once_written_out(data, tmp_path, name):
    model, head = data / "taxonomy" / f"{name}.glm", f"{name.replace('.', '-')}_reg_1"
    dictionary = to_glmanip(model)
    for kind in ("recorder", "collector", "multi_recorder"):
        dictionary.pop(kind, None)
    flow = solved_flows(written_out(dictionary, tmp_path / "out.glm"))[head]
    assert flow == pytest.approx(solved_flows(model)[head], rel=1e-4)
