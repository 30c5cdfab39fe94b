"""Tables as planners keep them, and devices that have to be assumed."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedersense import InputError, evaluate, place, read_feeder

VILLAGE = read_feeder("village")


def shape(feeder):
    return {zone.device: (zone.parent, zone.load_kw) for zone in feeder.zones}


@given(
    st.lists(
        st.tuples(st.integers(0, 99), st.booleans(), st.booleans(), st.integers(1, 500)),
        min_size=1,
        max_size=8,
    ),
    st.randoms(use_true_random=False),
)
def test_a_branch_list_in_any_order_and_direction(branches, random):
    rows, zone, expected = [], ["head"], {"head": (None, 0)}
    for bus, (drawn, backwards, is_device, kw) in enumerate(branches, 1):
        above = drawn % bus
        ends = [f"b{n}" if n else "Sub" for n in (above, bus)]
        zone.append(f"d{bus}" if is_device else zone[above])
        parent, load = expected.get(zone[bus], (zone[above], 0))
        expected[zone[bus]] = parent, load + kw
        rows.append([*(ends[::-1] if backwards else ends), f"d{bus}" * is_device, kw, ""])
    rows.append(["sub", f"B{len(branches)}", "tie", None, "N.O."])
    random.shuffle(rows)
    assert (
        shape(
            read_feeder(pd.DataFrame(rows, columns=["From Bus", "To Bus", "Name", "kW", "Status"]))
        )
        == expected
    )


def test_a_branch_lists_lines_are_spans_and_its_phases_are_not_made_up(write):
    text = "from;to;device;type;load_kw;x;y\np1;p2;R1;Recloser;10,5;0;0\n"
    text += "p2;p3;L7;OH;20;1;0\np3;p4;F1;fuse;5;1;2\n"
    feeder = read_feeder(write("f.csv", text))
    assert shape(feeder) == {"head": (None, 0), "R1": ("head", 30.5), "F1": ("R1", 5)}
    plan = evaluate(feeder, ["l7"])
    assert (plan.spans, plan.positions) == ({"L7": ("p2", "p3")}, {"L7": (0, 0)})
    assert feeder.zones[1].phase_kw is None


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,b,F,1,\nb,b,G,1,", ":3: from and to"),
        ("a,b,F,1,\nb,c,F,1,", ":3: .*repeated"),
        ("a,b,F,1,ajar", ":2: status is open or closed"),
        ("a,b,F,1,\nc,b,G,1,\nb,d,H,1,\nb,e,I,1,", "--head"),
    ],
)
def test_a_wrong_branch_list(write, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_feeder(write("f.csv", f"from,to,device,load_kw,status\n{rows}\n"))


def test_a_source_that_is_only_a_parent_and_parents_in_another_case(write):
    feeder = read_feeder(write("f.csv", "device,parent,load_kw\nR1,SUB,100\nF1,r1,50\nF2,R1,80\n"))
    assert shape(feeder) == {
        "SUB": (None, 0),
        "R1": ("SUB", 100),
        "F1": ("R1", 50),
        "F2": ("R1", 80),
    }


def test_a_workbook_wherever_a_table_goes(tmp_path):
    VILLAGE.to_frame().to_excel(tmp_path / "village.xlsx", index=False)
    pd.DataFrame({"device": ["FUSE_DAIRY"]}).to_excel(tmp_path / "s.xlsx", index=False)
    feeder = read_feeder(tmp_path / "village.xlsx")
    assert (feeder.name, feeder.zones) == ("village", VILLAGE.zones)
    assert evaluate(feeder, tmp_path / "s.xlsx").sensors == ("fuse_dairy",)


@pytest.mark.parametrize("cost", ['"$4,500"', '"$4,500.00"', "4.500 €", "USD 4500", "£4500"])
def test_costs_in_money(write, cost):
    feeder = read_feeder(write("f.csv", "device,parent,load_kw\nh,,100\na,h,1\nb,h,1\n"))
    assert (
        place(feeder, 0.01, costs=write("c.csv", f"device,cost\na,{cost}\nb,$900\n")).cost == 5400
    )


BARE = "from,to,device,type,load_kw\n" + "\n".join(
    (
        "sub,a,trunk,line,5",
        "a,b,main,line,5",
        "a,c,c_FUSE,line,30",
        "b,d,d_FUSE,line,20",
        "b,e,end,line,60",
        "b,f,spare,line,0",
    )
)


def test_a_feeder_with_no_device_suggests_both_options(write):
    with pytest.raises(InputError, match=r"--device-names.*--assume-fuses"):
        place(read_feeder(write("f.csv", BARE)), 0.1)


@pytest.mark.parametrize(
    "options", [{"assume_fuses": True}, {"device_names": "*fuse"}, {"device_names": "^[cd]_"}]
)
@pytest.mark.parametrize("as_table", [False, True])
def test_assumed_devices_are_marked(write, options, as_table):
    path = write("f.csv", BARE)
    if as_table:
        read_feeder(path).save(path, spans=True)
    feeder = read_feeder(path, **options)
    assert shape(feeder) == {"head": (None, 70), "c_FUSE": ("head", 30), "d_FUSE": ("head", 20)}
    assert all(kind.startswith("assumed") for kind in feeder.to_frame()["kind"][1:])
    assert feeder.warnings == ("2 devices assumed, and not in the model: c_FUSE, d_FUSE",)
    assert "c_FUSE*" in [text.get_text() for text in place(feeder, 0.1).plot().axes[0].texts]


def test_a_glm_has_assumed_fuses_and_coordinates(model):
    text = "".join(
        f"object load {{ name {bus}; constant_power_A {kw} kW; "
        f"latitude 46N{kw}:00; longitude -119.{kw}; }}"
        f"object overhead_line {{ from bus; to {bus}; }}"
        for bus, kw in (("a", 30), ("b", 45))
    )
    feeder = model(text, assume_fuses=True)
    assert evaluate(feeder, ["overhead_line:bus-a"]).positions == {
        "overhead_line:bus-a": (-119.3, 46.5)
    }
    assert feeder.zones[-1].kind == "assumed fuse"
    with pytest.raises(InputError, match="no coordinates"):
        place(VILLAGE, 0.1).plot(layout="map")


@pytest.mark.parametrize(
    ("unit", "km"), [("km", 2), ("m", 0.002), ("mi", 3.218688), ("kft", 0.6096), ("ft", 0.0006096)]
)
@pytest.mark.parametrize(
    "table", ["from,to,device,load_kw,{}\nsub,a,F,5,2", "device,parent,load_kw,{}\nh,,1,\nF,h,5,2"]
)
def test_a_length_in_each_unit(table, unit, km, write):
    feeder = read_feeder(write("f.csv", table.format(f"length_{unit}")))
    assert feeder.zones[-1].exposure.length_km == pytest.approx(km)


def test_a_table_says_how_much_is_buried(write):
    table = "device,parent,load_kw,length_km,underground_km\nh,,1,,\nF,h,5,3,2"
    exposure = read_feeder(write("f.csv", table)).zones[-1].exposure
    assert exposure.faults_per_year == pytest.approx(1 * 0.1 + 2 * 0.03)


@pytest.mark.parametrize(
    ("heading", "closed", "opened"),
    [
        ("status", "NC", "NO"),
        ("status", "", "open"),
        ("open", "no", "yes"),
        ("closed", "yes", "no"),
    ],
)
def test_each_way_to_say_that_a_branch_is_open(heading, closed, opened, write):
    table = f"from,to,device,load_kw,{heading}\nsub,a,F,5,{closed}\na,b,G,7,{opened}"
    feeder = read_feeder(write("f.csv", table))
    assert (feeder.load_kw, feeder.unserved_kw) == (5, 7)
