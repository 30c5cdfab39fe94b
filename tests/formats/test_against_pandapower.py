"""Networks that pandapower makes, saves and solves. It needs an older pandas than the other tests
have, so `make test-oldest` runs these in an environment of their own."""

import re

import pytest

from feedersense import InputError, read_feeder

pp = pytest.importorskip("pandapower")


def small():
    net = pp.create_empty_network()
    for n in range(3):
        pp.create_bus(net, 20, geodata=(7 + n, 48))
    pp.create_ext_grid(net, 0)
    for n in range(2):
        pp.create_line_from_parameters(net, n, n + 1, 0.01, 0.1, 0.1, 0, 1)
    pp.create_switch(net, 1, 1, "l")
    pp.create_loads(net, [1, 2], [0.09, 0.06])
    return net


def repeated_index(net):
    pp.create_load(net, 2, 0.012)
    net.load.index = [0, 0, 0]


def three_windings(net, opened):
    buses = [2, pp.create_bus(net, 10), pp.create_bus(net, 0.4)]
    pp.create_transformer3w_from_parameters(
        net, *buses, 20, 10, 0.4, 50, 50, 50, 1, 1, 1, 0.1, 0.1, 0.1, 0, 0
    )
    pp.create_loads(net, buses[1:], [0.02, 0.03])
    pp.create_switch(net, buses[opened], 0, "t3", closed=False)


def dc_line(net, mw):
    far = pp.create_bus(net, 20)
    pp.create_ext_grid(net, far)
    pp.create_dcline(net, *((2, far) if mw > 0 else (far, 2)), mw, 2, 0.001, 1, 1)


def dead_grid(net):
    pp.create_ext_grid(net, bus := pp.create_bus(net, 20, in_service=False))
    pp.create_load(net, bus, 0.01)


CHANGES = {
    "a motor": lambda net: pp.create_motor(
        net, 2, 0.1, 0.9, efficiency_percent=80, loading_percent=50
    ),
    "a shunt": lambda net: pp.create_shunt(net, 2, 0, p_mw=0.05, vn_kv=21, step=2, max_step=2),
    "a ward": lambda net: pp.create_ward(net, 2, 0.02, 0, 0.03, 0),
    "generation": lambda net: pp.create_sgen(net, 2, 0.04, scaling=0.5),
    "a generator below 0": lambda net: pp.create_sgen(net, 2, -0.2),
    "a load below 0": lambda net: pp.create_load(net, 2, -0.02),
    "charging": lambda net: pp.create_storage(net, 2, 0.01, 1, efficiency_percent=0.95),
    "discharging": lambda net: pp.create_storage(net, 2, -0.01, 1, efficiency_percent=0.95),
    "a DC line": lambda net: dc_line(net, 0.2),
    "a DC line, drawn backwards": lambda net: dc_line(net, -0.2),
    "a repeated index": repeated_index,
    "a grid on a dead bus": dead_grid,
    **{f"winding {n} open": lambda net, n=n: three_windings(net, n) for n in range(3)},
}


@pytest.mark.parametrize("name", CHANGES)
def test_load_and_warnings_add_up_to_what_the_grid_gives(name, tmp_path):
    CHANGES[name](net := small())
    pp.to_json(net, str(tmp_path / "net.json"))
    feeders = [read_feeder(source) for source in (net, tmp_path / "net.json")]
    net.load = net.load.reset_index(drop=True)
    pp.runpp(net, numba=False)
    solved_kw = 1e3 * (net.res_line.p_from_mw[0])
    for feeder in feeders:
        said = " ".join(feeder.warnings) if "DC" not in name else ""  # its far end is elsewhere
        left = re.findall(r"([\d.]+) kW of \w+ is left out, and will (\w+)", said)
        left_kw = sum(float(kw) * {"raise": 1, "lower": -1}[effect] for kw, effect in left)
        assert feeder.load_kw + left_kw == pytest.approx(solved_kw, rel=0.002)


def test_a_geodataframe_gives_the_map(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    net = small()
    net.bus["geo"] = None
    net["bus_geodata"] = geopandas.GeoDataFrame(
        geometry=geopandas.points_from_xy([7, 8, 9], [48] * 3)
    )
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        read_feeder(source).save(tmp_path / "table.csv", spans=True)
        assert ",9,48" in (tmp_path / "table.csv").read_text()


def test_a_line_that_a_switch_names_may_not_share_its_index():
    net = small()
    net.line.index = [1, 1]
    with pytest.raises(InputError, match="the line table has the index 1 twice"):
        read_feeder(net)
