"""pandapower's JSON and net objects, written here as it writes them."""

import json
import sys
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedersense import InputError, place, read_feeder

GEO = '{{"coordinates": [7.{0}, 48.{0}], "type": "Point"}}'
NET = {
    "bus": pd.DataFrame(
        {
            "name": ["grid", *[None] * 4],
            "vn_kv": [110, 20, 20, 20, 20],
            "geo": map(GEO.format, range(5)),
        }
    ),
    "ext_grid": pd.DataFrame({"bus": [0]}),
    "trafo": pd.DataFrame({"hv_bus": [0], "lv_bus": [1]}),
    "line": pd.DataFrame(
        {"from_bus": [1, 2, 1, 3], "to_bus": [2, 3, 4, 4], "type": ["ol", "cs", "cs", "cs"]}
    ),
    "switch": pd.DataFrame(
        [
            ("cb", 1, 0, "t", True),
            ("west", 1, 0, "l", True),
            (None, 1, 2, "l", True),
            ("tie", 4, 3, "l", False),
        ],
        columns=["name", "bus", "element", "et", "closed"],
    ),
    "load": pd.DataFrame(
        {
            "bus": [2, 3, 4],
            "p_mw": [0.2, 0.3, 9],
            "scaling": [0.5, 1, 1],
            "in_service": [True, True, False],
        }
    ),
    "asymmetric_load": pd.DataFrame(
        {"bus": [4], "p_a_mw": [0.01], "p_b_mw": [0.02], "p_c_mw": [0.0]}
    ),
    "sgen": pd.DataFrame({"bus": [3], "p_mw": [0.05]}),
}


def as_json(net, module="pandas.core.frame"):
    tables = {
        name: {"_module": module, "_class": "DataFrame", "_object": frame.to_json(orient="split")}
        for name, frame in net.items()
    }
    return json.dumps(
        {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": tables}
    )


def test_a_net_and_its_json(write):
    feeder = read_feeder(write("net.json", as_json(NET, module="this")))
    assert "this" not in sys.modules
    assert feeder.zones == read_feeder(NET).zones
    zones = [(zone.device, zone.parent, zone.load_kw) for zone in feeder.zones]
    assert zones == [
        ("head", None, 0),
        ("cb", "head", 0),
        ("switch_2", "cb", 30),
        ("west", "cb", pytest.approx(400)),
    ]
    assert feeder.zones[2].phase_kw == (10, 20, 0)
    assert "50.0 kW of generation" in feeder.warnings[0]
    plan = place(feeder, 0.5, existing=["line_1"])
    assert (plan.spans, plan.positions) == ({"line_1": ("bus_2", "bus_3")}, {"line_1": (7.2, 48.2)})


def test_a_bus_out_of_service_cuts_what_is_beyond_it():
    net = NET | {"bus": NET["bus"].assign(in_service=[True, True, True, False, True])}
    assert read_feeder(net).unserved_kw == pytest.approx(300)


def test_the_head_may_be_a_name_or_an_index():
    assert [read_feeder(NET, head=head).load_kw for head in ("BUS_2", "2")] == pytest.approx(
        [400] * 2
    )


def test_published_networks(data):
    def read(name, **options):
        return read_feeder(data / "pandapower" / f"{name}.json", **options)

    halves = [read("mv_oberrhein", head=head) for head in ("Bus 38", "Bus 177")]
    found = [
        (sum(f.devices for f in some), round(sum(f.load_kw for f in some)))
        for some in ([read("cigre_mv")], [read("simbench_mv_rural")], halves)
    ]
    assert found == [(5, 44_742), (192, 17_256), (316, 37_116)]
    with pytest.raises(InputError, match="--head BUS from: Bus 38, Bus 177"):
        read("mv_oberrhein")


values = st.recursive(
    st.none() | st.integers(-1, 9) | st.floats() | st.text(max_size=2), st.lists, max_leaves=3
)


@given(st.sampled_from([(table, column) for table in NET for column in NET[table]]), values)
def test_any_value_is_read_or_refused(place, value):
    table, column = place
    net = NET | {table: NET[table].assign(**{column: [value, *NET[table][column][1:]]})}
    with suppress(InputError):
        assert read_feeder(net).load_kw >= 0


@pytest.mark.parametrize(
    "text", ["", "[1]", '{"bus": 3}', '{"sensors": []}', "[" * 100_000], ids=range(5)
)
def test_other_json_is_refused(write, text):
    with pytest.raises(InputError, match=r"net\.json"):
        read_feeder(write("net.json", text))


def test_json_from_before_version_2(write):
    """Its tables are by column, its power is in kW, and its generators' is below 0."""
    old = {name: NET[name] for name in ("bus", "ext_grid", "trafo", "line", "switch")}
    old["load"] = pd.DataFrame({"bus": [2, 3], "p_kw": [90, 60]})
    old["sgen"] = pd.DataFrame({"bus": [3], "p_kw": [-50]})
    text = json.dumps({name: json.loads(table.to_json()) for name, table in old.items()})
    feeder = read_feeder(write("net.json", text))
    assert (feeder.load_kw, feeder.devices) == (150, 3)
    assert feeder.warnings[0].startswith("50.0 kW of generation is left out, and will lower")


def test_a_slack_generator_is_a_source_and_three_windings_conduct():
    net = NET | {
        "ext_grid": NET["ext_grid"][:0],
        "gen": pd.DataFrame({"bus": [0], "p_mw": [1.0], "slack": [True]}),
        "trafo": NET["trafo"][:0],
        "trafo3w": pd.DataFrame({"hv_bus": [0], "mv_bus": [1], "lv_bus": [4]}),
        "line": NET["line"][:2],
        "switch": NET["switch"][1:2],
    }
    zones = [(zone.device, round(zone.load_kw)) for zone in read_feeder(net).zones]
    assert zones == [("head", 30), ("west", 400)]
