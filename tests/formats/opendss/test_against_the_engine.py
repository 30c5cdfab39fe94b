"""Made-up scripts, read by us and solved by the engine: the same power must be drawn."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from feedersense import read_feeder
from feedersense.formats.opendss import engine, reader

dss = pytest.importorskip("dss")
SOLVER = dss.DSS.NewContext()
START = "Clear\nNew Circuit.t basekv=12.47 bus1=a mvasc3=1e6 mvasc1=1e6\n"
LN = 12.47 / 3**0.5


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Our feeder and the engine's kW. For speed, our own engine is in this process."""
    path = tmp_path_factory.mktemp("scripts") / "m.dss"

    def read(lines):
        path.write_text(START + "\n".join(lines))
        for line in (*path.read_text().split("\n"), "Solve"):
            SOLVER.Text.Command = line
            assert line != "Solve" or SOLVER.ActiveCircuit.Solution.Converged
        return read_feeder(path), -SOLVER.ActiveCircuit.TotalPower[0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "elements_of", engine.build)
        yield read


# Each phase of each line has a load of its own size, so the total shows which are closed.
TWO_LINES = [f"New Line.s{n} bus1=a bus2=b{n} switch=y" for n in (0, 1)] + [
    f"New Load.l{n} bus1=b{n // 3}.{n % 3 + 1} phases=1 kv={LN} kw={10 * 2**n}" for n in range(6)
]
TWO_LINES += ["Set voltagebases=[12.47]", "Calcvoltagebases"]  # or a dead bus may not converge
one_of = st.sampled_from
way, line, terminal = one_of(["open", "closed"]), one_of(["Line.s0", "Line.s1"]), one_of("12")
ways = st.lists(way, min_size=1, max_size=3).map(lambda own: f"[{' '.join(own)}]")
COMMON = {
    "switchedterm": terminal,
    "switchedobj": line,
    "enabled": one_of("yn"),
    "delay": one_of("01"),
}
WHOLE = {"state": way, "normal": way, "action": one_of("oc")}
PROPERTIES = {
    "Fuse": COMMON | {"monitoredterm": terminal, "state": ways, "normal": ways},
    "Recloser": COMMON | WHOLE | {"monitoredterm": terminal},
    "Relay": COMMON | WHOLE,
    "SwtControl": COMMON | WHOLE | {"lock": one_of("yn")},
}
NEVER_TRIPS = {"Fuse": "ratedcurrent=1e6"} | dict.fromkeys(
    ("Recloser", "Relay"), "phasetrip=1e6 groundtrip=1e6"
)


@st.composite
def switching(draw):
    lines, made = [], []
    for step in range(draw(st.integers(1, 6))):
        verb = draw(one_of(["New", "New", "Edit", "like", "Open", "Close", "Disable", "Solve"]))
        if verb in ("Open", "Close"):
            lines.append(f"{verb} {draw(line)} {draw(terminal)} {draw(one_of('00123'))}")
            continue
        if verb == "Solve":
            lines.append(verb)
            continue
        kind, name = (
            draw(one_of(made)) if made and verb != "New" else (draw(one_of(list(PROPERTIES))), None)
        )
        names = draw(st.lists(one_of(list(PROPERTIES[kind])), min_size=verb == "Edit", max_size=3))
        given = " ".join(f"{own}={draw(PROPERTIES[kind][own])}" for own in names)
        if name and verb != "like":
            name = draw(one_of([name, "*"])) if verb == "Disable" else name
            lines.append(f"{verb} {kind}.{name} {given * (verb == 'Edit')}")
            continue
        target = f"{'switched' if kind == 'SwtControl' else 'monitored'}obj={draw(line)}"
        like = f"like={name}" if name else NEVER_TRIPS.get(kind, "")
        lines.append(f"New {kind}.c{step} {like} {target} {given}")
        made.append((kind, f"c{step}"))
    return lines


@settings(max_examples=600)
@given(switching())
def test_controls_open_what_the_engine_opens(both, lines):
    feeder, solved_kw = both([*TWO_LINES, *lines])
    assert feeder.load_kw == pytest.approx(solved_kw, abs=2)
    assert feeder.load_kw + feeder.unserved_kw == pytest.approx(630)


@st.composite
def conductors(draw):
    """A tree of lines on any phases, some open, with neutrals, transformers and loads."""
    lines, nodes = [], st.lists(one_of("123"), min_size=1, max_size=3, unique=True)
    # Without these, the engine cannot solve for a conductor that leads nowhere.
    lines += [f"New Reactor.r{n} bus1=b{n} r=1e8 x=0" for n in range(1, 5)]
    for n in range(1, draw(st.integers(2, 5))):
        above, own = draw(one_of(["a", *(f"b{m}" for m in range(1, n))])), draw(nodes)
        onto = draw(st.permutations(own)) if draw(st.integers(0, 4)) == 0 else own
        ends = f"bus1={above}.{'.'.join(own)} bus2=b{n}.{'.'.join(onto)}"
        lines.append(f"New Line.s{n} phases={len(own)} {ends} switch=y c0=0 c1=0")
        if draw(st.integers(0, 3)) == 0:
            lines.append(f"Open Line.s{n} {draw(terminal)} {draw(st.integers(0, len(own)))}")
        if draw(st.booleans()):
            lines.append(f"New Line.n{n} phases=1 bus1={above}.4 bus2=b{n}.4 switch=y")
            lines.append(f"New Reactor.e{n} phases=1 bus1=b{n}.4 r=1 x=0")
        at = draw(nodes)
        if draw(st.booleans()):
            kv = LN if len(at) == 1 else 12.47
            lines.append(
                f"New Load.l{n} phases={len(at)} bus1=b{n}.{'.'.join(at)} kv={kv} kw={6 * 4**n}"
            )
            continue
        buses = f"buses=[b{n}.{at[0]} x{n}.1.0 x{n}.0.2] kvs=[{LN} .12 .12] kvas=[1e6 1e6 1e6]"
        lines.append(f"New Transformer.t{n} phases=1 windings=3 {buses} ppm=0")
        lines += [f"Open Transformer.t{n} {draw(one_of('123'))}"] * (draw(st.integers(0, 2)) == 0)
        lines += (
            f"New Load.l{n}_{k} phases=1 bus1=x{n}.{k} kv=.12 kw={2 * k * 4**n}" for k in (1, 2)
        )
    return lines


@settings(max_examples=300)
@given(conductors())
@example(
    [
        "New Line.s bus1=a bus2=b switch=y",
        "New Load.l phases=1 bus1=b.1.2 conn=delta kv=12.47 kw=50 model=2",
        "Open Line.s 2 1",
    ]
)
def test_supply_goes_where_the_engines_does(both, lines):
    feeder, solved_kw = both(lines)
    assert feeder.load_kw == pytest.approx(solved_kw, abs=1)


@pytest.mark.parametrize(
    "text",
    [
        "New IndMach012.m bus1=a kv=12.47 kw=500 kva=600 conn=delta; Set LoadMult=0.5",
        "New Generator.g bus1=a kv=12.47 kw=-200; Set GenMult=0.5",
        "New Generator.g bus1=a kv=12.47 kw=-200 status=fixed; Set GenMult=0.5",
        "Set year=12",
        "Load.l.status=fixed; Set year=-2 %growth=10",
        "New GrowthShape.g npts=2 year=[1 3] mult=[1.1 1.2]; Load.l.growth=g; Set year=5",
        "New Storage.s bus1=a kv=12.47 kwrated=100 kwhrated=500 %stored=50 state=charging",
        "New Storage.s bus1=a kv=12.47 kwrated=100 kwhrated=500 kw=40",
        "New PVSystem.p bus1=a kv=12.47 pmpp=30 kva=50; New Load.n bus1=a kv=12.47 kw=-5",
        "New Reactor.r bus1=a r=1000 x=500",
        "New Reactor.r bus1=a r=1000 x=0 conn=delta",
        "New Reactor.r bus1=a kv=12.47 kvar=100 rp=1000",
        "New Fault.f bus1=a.1 r=1000",
        "New Line.n phases=1 bus1=a.1.0 bus2=b.1; New Reactor.e phases=1 bus1=b.2 r=1e-3 x=0; "
        f"New Load.m phases=1 bus1=b.1.2 kv={LN} kw=20",
    ],
)
def test_all_that_draws_power_is_load_or_in_a_warning(both, text):
    feeder, solved_kw = both(["New Load.l bus1=a kv=12.47 kw=90", *text.split("; ")])
    left = re.findall(r"([\d.]+) kW of \w+ is left out, and will (\w+)", " ".join(feeder.warnings))
    left_kw = sum(float(kw) * {"raise": 1, "lower": -1}[effect] for kw, effect in left)
    assert feeder.load_kw + left_kw == pytest.approx(solved_kw, rel=0.005)


def test_a_fuse_on_a_third_winding_cuts_off_only_that(both):
    feeder, _ = both(
        [
            "New Transformer.t windings=3 buses=[a x y] kvs=[12.47 4.16 0.48]",
            "New Load.x bus1=x kv=4.16 kw=20\nNew Load.y bus1=y kv=0.48 kw=30",
            "New Fuse.f Transformer.t 3 ratedcurrent=1e6",
        ]
    )
    assert [(zone.device, zone.load_kw) for zone in feeder.zones] == [("head", 20), ("t", 30)]
