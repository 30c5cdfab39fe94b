"""From buses and links to zones and edges."""

import pytest
from oracle import feeder_of

from feedersense import InputError, place, read_feeder

END = "object load { name end; phases ABCN; power_A 1000; power_B 2000; power_C 4000; }\n"


def link(kind, more="", name="d", ends=("bus", "end"), phases="ABCN"):
    return (
        f"object {kind} {{ name {name}; from {ends[0]}; to {ends[1]}; phases {phases}; {more} }}\n"
    )


def tree(feeder):
    return {zone.device: (zone.parent, zone.load_kw) for zone in feeder.zones[1:]}


@pytest.mark.parametrize(
    ("text", "unserved_kw"),
    [
        (link("switch"), 0),
        (link("switch", "status OPEN;"), 7),
        (link("fuse", "status 0;"), 7),
        (link("overhead_line", "status OPEN;"), 7),
        (link("switch", "status OPEN; phase_A_state CLOSED; operating_mode INDIVIDUAL;"), 7),
        (link("switch", "phase_A_state OPEN;"), 0),
        (link("recloser", "status CLOSED; phase_A_state OPEN; phase_B_state OPEN;"), 7),
        (link("switch", "phase_A_state OPEN; phase_C_state OPEN;", phases="AB"), 0),
        (link("sectionalizer", "operating_mode INDIVIDUAL; phase_B_state OPEN;"), 2),
        (link("fuse", "phase_C_status BLOWN;"), 4),
        (link("fuse", "phase_A_status BLOWN; phase_B_status 0; phase_C_status BLOWN;"), 7),
        (link("fuse", "status OPEN;", "a", phases="A") + link("fuse", phases="BC"), 1),
        (link("switch", "status OPEN;", "a") + link("switch"), 0),
        (link("switch") + "modify d.status OPEN;", 7),
        (link("switch") + "object capacitor { parent end; switchA OPEN; }", 0),
    ],
)
def test_ways_of_being_open(model, text, unserved_kw):
    feeder = model(END + text)
    assert (feeder.unserved_kw, feeder.load_kw) == (unserved_kw, 7 - unserved_kw)
    assert any("unserved" in warning for warning in feeder.warnings) == bool(unserved_kw)


def test_a_link_drawn_against_the_flow(model):
    assert tree(model(END + link("fuse", ends=("end", "bus"))))["d"] == ("main", 7)


def test_links_may_attach_to_a_child_node(model):
    text = "object meter { name m1; parent bus; } object meter { name m2; parent m1; }"
    assert tree(model(END + text + link("fuse", ends=("m2", "end"))))["d"] == ("main", 7)


def test_a_bank_is_one_device_that_any_member_names(model, tmp_path):
    bank = link("fuse", "", "f10", phases="A") + link("fuse", "", "f9", ("end", "bus"), "BC")
    feeder = model(END + bank + "object load { parent bus; power_A 1; }")
    assert set(tree(feeder)) == {"main", "f9"}
    feeder.save(tmp_path / "t.csv")
    assert read_feeder(tmp_path / "t.csv").zones == feeder.zones
    assert place(feeder, 0.1, existing=["f10"]).sensors == ("f9",)


@pytest.mark.parametrize("other", ["switch", "overhead_line"])
def test_a_device_in_a_loop_stays_inside_its_zone(model, other):
    ring = (
        link("fuse")
        + link(other, "", "e", ("bus", "mid"))
        + link("overhead_line", "", "f", ("mid", "end"))
    )
    feeder = model(END + "object node { name mid; }" + ring)
    assert tree(feeder) == {"main": ("head", 7)}
    assert "inside a closed loop" in feeder.warnings[0]


def test_devices_chooses_the_classes(model):
    assert tree(model(END + link("recloser"), devices="fuse,switch")) == {"main": ("head", 7)}
    with pytest.raises(InputError, match="--devices takes"):
        model(END, devices="fuze")


def test_unnamed_devices_and_one_called_head_get_names_of_their_own(model):
    text = (
        link("fuse", name="head")
        + "object load { name x; power_A 1; } object fuse { from bus; to x; }"
    )
    assert set(tree(model(END + text))) == {"main", "fuse:bus-end", "fuse:bus-x"}


def test_several_swing_buses(model):
    other = END + "object node { name other; bustype SWING; }"
    assert tree(
        model(other + link("switch") + link("switch", "status OPEN;", "tie", ("other", "end")))
    )["d"]
    both = other + link("fuse", ends=("other", "end")) + "object load { parent bus; power_A 500; }"
    with pytest.raises(InputError, match="--head BUS from: source, other"):
        model(both)
    feeder = model(both, head="other")
    assert (feeder.load_kw, feeder.unserved_kw) == (7, 0.5)
    with pytest.raises(InputError, match="names no node"):
        model(both, head="d")


def test_no_swing_bus(write):
    text = "object node { name bus; }" + END + link("fuse")
    feeder = read_feeder(write("fbs.glm", text))
    assert tree(feeder) == {"d": ("head", 7)}
    assert "top of the tree" in feeder.warnings[0]
    with pytest.raises(InputError, match="no swing bus"):
        read_feeder(write("nr.glm", "module powerflow { solver_method NR; }" + text))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "serves no load"),
        (END + link("overhead_line"), {"devices": "fuse"}, "has no device"),
        (
            END + link("fuse") + link("fuse", "", "back", ("end", "source")),
            {},
            "so meshed that no device",
        ),
    ],
)
def test_a_model_with_nothing_to_study_says_why(model, text, options, cause):
    feeder = model(text, **options)
    assert cause in feeder.warnings[-1]
    with pytest.raises(InputError, match=cause):
        place(feeder, 0.1)


def test_idle_and_equivalent_devices():
    feeder = feeder_of(
        ("h", None, 0),
        ("main", "h", 5),  # joins the head
        ("a", "main", 0),
        ("spare", "a", 0),
        ("b", "a", 0),
        ("c", "b", 3),
        ("fork", "main", 0),
        ("x", "fork", 1),
        ("y", "fork", 1),
    )
    assert (feeder.devices, feeder.idle, feeder.edges) == (8, 1, 4)
    assert feeder._tree.equivalent[:2] == [("main",), ("b", "c")]


def test_exports():
    feeder = read_feeder("village")
    graph, frame = feeder.to_networkx(), feeder.to_frame()
    assert list(graph.predecessors("fuse_orchard")) == ["fuse_church_road"]
    assert graph.nodes["fuse_orchard"]["load_c_kw"] == 17
    assert frame["load_kw"].sum() == pytest.approx(feeder.load_kw)
    assert read_feeder(frame).zones == feeder.zones
