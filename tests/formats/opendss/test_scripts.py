"""OpenDSS scripts: our own cases, published models, and the engine's own reading of them."""

import csv
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedersense import InputError, place, read_feeder
from feedersense.feeder import catalog
from feedersense.formats.opendss import child, vocabulary
from feedersense.formats.opendss.guard import ALLOWED, Guard
from feedersense.formats.opendss.script import Script, files_used, parameters_of

dss = pytest.importorskip("dss")
CASES = Path(__file__).parent / "cases"
START = "Clear\nNew Circuit.t basekv=12.47 bus1=src\nNew Line.Main bus1=src bus2=a switch=yes\n"


def rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def phases(feeder):
    return [sum(zone.phase_kw[n] for zone in feeder.zones) for n in range(3)]


@pytest.mark.parametrize("row", rows(CASES / "index.csv"), ids=lambda row: row["case"])
def test_cases(row):
    path = CASES / row["case"] / "main.dss"
    if not row["load_kw"]:
        with pytest.raises(InputError, match=row["construct"].rpartition(" ")[2]):
            read_feeder(path)
        return
    feeder = read_feeder(path)
    expected = [float(row[key]) for key in ("load_kw", "unserved_kw", "devices")]
    assert [feeder.load_kw, feeder.unserved_kw, feeder.devices] == pytest.approx(expected)
    if row["phase_kw"]:
        assert phases(feeder) == pytest.approx(list(map(float, row["phase_kw"].split())), abs=1e-3)


@pytest.mark.long
def test_published_models(data):
    index = rows(data / "opendss/index.csv")
    assert len(index) >= 16
    for row in index:
        feeder = read_feeder(data / "opendss" / row["name"] / row["entry"])
        expected = [float(row[f"{part}_kw"]) for part in ("a", "b", "c", "reached")]
        assert [*phases(feeder), feeder.load_kw] == pytest.approx(expected, abs=0.01), row["name"]
        assert (feeder.devices, feeder.edges) == (int(row["devices"]), int(row["edges"]))


def test_a_meter_below_much_of_the_load_suggests_the_head(write):
    text = "New Load.others bus1=a kw=900\nNew Line.f bus1=a bus2=B\nNew EnergyMeter.m Line.f 1\n"
    path = write(
        "m.dss", START + text + "New Line.s bus1=b bus2=c switch=y\nNew Load.l bus1=c kw=50"
    )
    assert read_feeder(path).warnings[0].endswith("--head B")
    feeder = read_feeder(path, head="b")
    assert (feeder.load_kw, feeder.unserved_kw, feeder.devices) == (50, 900, 1)


def test_the_example_has_the_load_that_the_engine_solves_for():
    engine = dss.DSS.NewContext()
    engine.Text.Command = f'redirect "{catalog.examples()["harbour"]}"'
    solved_kw = -engine.ActiveCircuit.TotalPower[0]
    assert read_feeder("harbour").load_kw == pytest.approx(solved_kw, rel=0.01)


@pytest.mark.parametrize(
    ("text", "kw"),
    [
        ("new load.l 3 a 12.47 40", 40),
        ("New object=Load.l bu=a, KW = (10 4 *) // kw=1\n~pf=0.9", 40),
        ("New Load.l bus1=a kw=1\nLoad.l.kw=40", 40),
        ("var @kw=40\nNew Load.l bus1=a kw=@kw", 40),
        ("New Load.x1 bus1=a kw=1\nNew Load.y1 bus1=a kw=1\nBatchEdit Load.^x kw=39", 40),
        (
            "New Load.l bus1=a kw=20\nNew Load.m like=l bus1=a\nNew Load.n bus1=a\nDisable Load.n",
            40,
        ),
        ("New Load.l bus1=a xfkva=100 pf=0.8\nSet AllocationFactors=0.5", 40),
        ("New Loadshape.s npts=2 mult=(file=DAY.txt) useactual=y\nNew Load.l bus1=a daily=s", 40),
        ("New Load.l bus1=a kw=40\nNew Generator.g bus1=a kw=9\nNew Load.n bus1=a kw=-5", 40),
    ],
)
def test_ways_of_writing(write, text, kw):
    write("day.txt", "10\n40\n99\n")
    feeder = read_feeder(write("m.dss", START + text))
    assert (feeder.load_kw, feeder.zones[1].device) == (pytest.approx(kw), "Main")


def test_any_encoding_and_name(write):
    text = START + "New Line.Линия bus1=a bus2=Шина switch=y\r\nNew Load.l bus1=ШИНА kw=5\r\n"
    for encoding in ("utf-8-sig", "utf-16", "cp1251"):
        feeder = read_feeder(write("Master.TXT", text.encode(encoding)), encoding="cp1251")
        assert (feeder.zones[-1].device, feeder.load_kw) == ("Линия", 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Frobnicate", "no OpenDSS command"),
        ("New Lode.l bus1=a", "Class.name"),
        ("New Line.l bus1=a bus2=b linecode=nope", "OpenDSS says"),
        ("New Load.l bus1=a kw=lots", "OpenDSS says"),
        ("Redirect nowhere.dss", "cannot find"),
        ("New Transformer.t windings=1000000", "limit"),
        ("New Loadshape.s mult=(file=gone.txt) useactual=yes", "gone.txt"),
    ],
)
def test_an_error_names_its_file_and_line(write, text, cause):
    write("parts/more.dss", "! first\n" + text)
    with pytest.raises(InputError, match=rf"more\.dss:2: .*{cause}"):
        read_feeder(write("m.dss", START + "Redirect Parts\\More"))


def test_a_script_runs_writes_and_loads_nothing(write, tmp_path, monkeypatch):
    """The library is not one, so had the engine tried to load it, that would have failed."""
    write("fake.so", "not a library")
    write("dss.py", "open('ran', 'w')")
    path = write(
        "m.dss",
        START
        + f"""New Load.l bus1=a kw=40
        DOScmd touch ran
        Set editor=touch recorder=yes tracecontrol=yes demandinterval=yes datapath={tmp_path}
        New Generator.g bus1=a userm={tmp_path}/fake.so ShaftModel={tmp_path}/fake.so debugtrace=yes
        New Storage.s bus1=a DynaDLL={tmp_path}/fake.so
        New Loadshape.s 2 1 (1 2) action=dblsave
        New Loadshape.p 2 1 (1 2) (0 1) 1 1 , , , sngsave
        New EnergyMeter.m Line.main 1 save
        New Monitor.m Line.main 1 action=save
        New Fuse.f Line.main 1 action=close
        var @do=export
        @do voltages {tmp_path}/out.csv
        Solve mode=yearly number=100000000
        expo currents
        Show voltages
        Save circuit
        Dump
        CD {tmp_path}
        """,
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DSS_CAPI_ALLOW_DOSCMD", "1")
    before = set(tmp_path.rglob("*"))
    feeder = read_feeder(path)
    assert (feeder.load_kw, set(tmp_path.rglob("*"))) == (40, before)
    assert sum("was skipped" in warning for warning in feeder.warnings) == 4


def test_the_time_limit(write, monkeypatch):
    monkeypatch.setattr(child, "SECONDS", 0.5)
    with pytest.raises(InputError, match=r"limit of 0\.5 s"):
        read_feeder(
            write("m.dss", START + f"New Load.{'a' * 60}b\nBatchEdit Load.a*a*a*a*a*a*a*a*a*c kw=1")
        )


def test_the_time_limit_grows_with_the_script(write, monkeypatch):
    monkeypatch.setattr(child, "SECONDS", 4)
    monkeypatch.setattr(child, "SECONDS_PER_CHARACTER", 1e-3)
    slow = f"New Load.{'a' * 90}b\nBatchEdit Load.a*a*a*a*a*a*a*a*a*c kw=1\n"
    write("more.dss", slow.ljust(1000 - len(START), "!")[:-13])
    with pytest.raises(InputError, match=r"limit of 5\.0 s"):
        read_feeder(write("m.dss", START + "Redirect more"))


def test_without_the_engine_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr(child, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"feedersense\[opendss\]"):
        read_feeder("harbour")


def test_the_files_that_a_study_watches():
    names = [path.name for path in files_used(catalog.examples()["harbour"])]
    assert names == ["harbour.dss", "laterals.dss", "buses.csv"]


def test_loads_may_name_a_load_a_bus_or_a_device(write):
    meters = write("l.csv", "name,load_kw\nFARM_LOAD,10\ncross,20\nSchool,30\n")
    zones = {zone.device: zone.load_kw for zone in read_feeder("harbour", loads=meters).zones}
    assert (zones["farm"], zones["breaker"], zones["school"]) == (10, 20, 30)


def test_sensors_have_their_places_on_the_map(tmp_path):
    plan = place(read_feeder("harbour"), 0.1, sites="lines", existing=["slipway"])
    assert plan.to_dict()["positions"]["slipway"] == [12600, 10200]
    (axes,) = plan.plot(tmp_path / "map.png").axes
    assert axes.get_aspect() == 1
    assert sum(len(marks.get_xdata()) for marks in axes.lines) == len(plan.sensors) + 1
    plan.feeder.save(tmp_path / "table.csv", spans=True)
    again = place(read_feeder(tmp_path / "table.csv"), 0.1, sites="lines", existing=["slipway"])
    assert again.positions == plan.positions


def test_our_words_are_the_engines():
    engine = dss.DSS.NewContext()
    executive = engine.Executive
    commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands)]
    assert commands == vocabulary.COMMANDS.split()
    engine.Text.Command = "new circuit.t"
    for kind, words in vocabulary.PROPERTIES.items():
        with suppress(dss.DSSException):  # a control with nothing to control
            engine.Text.Command = f"new {kind}.t"
        engine.SetActiveClass(kind)
        engine.ActiveClass.Name = "t"
        assert [
            n.lower() for n in engine.ActiveCircuit.ActiveDSSElement.AllPropertyNames
        ] == words.split()


words = st.text("abZ1.@-/%", min_size=1, max_size=4).filter(lambda word: "//" not in word)
quoted = st.tuples(st.text("a 1,=!/", max_size=5), st.sampled_from(['""', "''", "()", "[]", "{}"]))


@given(
    st.lists(
        st.tuples(st.just("") | words, words.map(lambda w: (w, ("", ""))) | quoted), max_size=5
    ),
    st.sampled_from([" ", ", ", "\t"]),
    st.sampled_from(["=", " = "]),
    st.sampled_from(["", " ! a=1", " // b"]),
)
def test_parameters_come_back(given, gap, equals, comment):
    line = gap.join(f"{name}{equals * bool(name)}{a}{value}{b}" for name, (value, (a, b)) in given)
    assert parameters_of(line + comment) == [(name, value) for name, (value, _) in given]


PIECES = "New Edit ~ Line.a Load.b Circuit.c Fuse.f Loadshape.s bus1= kw= mult= file= like=".split()
PIECES += 'Open Set BatchEdit var @x = ( ) " , 1 a.1.2 * /* */ Redirect m.dss BusCoords'.split()


@given(st.lists(st.sampled_from([*PIECES, "\n", "\n"]) | st.text(max_size=2), max_size=25))
def test_whatever_the_script_the_engine_is_told_only_what_is_listed(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "m.dss"
    path.write_text(START + " ".join(pieces))
    script = Script(path, None)
    guard = Guard(script)
    with suppress(InputError):
        for line in (line for command in script.commands() for line in guard.lines(command)):
            (_, verb), *rest = parameters_of(line)
            assert verb in ("clear", "new", "edit", "more", "open", "close", "set")
            if verb in ("new", "edit"):
                kind = rest.pop(0)[1].partition(".")[0]
            if verb in ("new", "edit", "more") and rest:
                assert {name for name, _ in rest} <= ALLOWED[kind] | {"npts", "mult"}


def test_load_from_energy_and_a_line_of_a_buried_type(write):
    text = (
        "New Line.u bus1=a bus2=b length=2 units=km linetype=ug\n"
        "New Load.l bus1=b kwh=7200 kwhdays=30 cfactor=4"
    )
    feeder = read_feeder(write("m.dss", START + text))
    assert feeder.load_kw == pytest.approx(7200 / (30 * 24) * 4)
    assert feeder.zones[-1].exposure.underground_km == 2


@pytest.mark.parametrize(
    "command", ["BusCoords xy.csv", "LatLongCoords yx.csv", "SetBusXY bus=src x=7.5 y=48.25"]
)
def test_each_way_to_give_a_position(command, write):
    write("xy.csv", "src,7.5,48.25")
    write("yx.csv", "src,48.25,7.5")
    feeder = read_feeder(write("m.dss", f"{START}New Load.l bus1=a kw=9\n{command}"))
    feeder.save(table := write("table.csv", ""), spans=True)
    assert ",7.5,48.25," in table.read_text()


def test_what_is_skipped_is_named(write):
    commands = ["AllocateLoads", "Reduce", "Remove", "Rephase", "MakePosSeq", "Distribute"]
    lines = ["New Load.l bus1=a kw=9", "New Isource.i bus1=a amps=5", *commands]
    feeder = read_feeder(write("m.dss", START + "\n".join(lines)))
    said = " ".join(feeder.warnings)
    assert all(f"{command.lower()} was skipped" in said for command in commands)
    assert (feeder.load_kw, "isource.i" in said) == (9, True)


def test_a_fuse_that_closes_its_line_again_gets_a_warning(write):
    text = "New Load.l bus1=a kw=9\nOpen Line.Main 1\nNew Fuse.f monitoredobj=Line.Main"
    feeder = read_feeder(write("m.dss", START + text))
    assert (feeder.load_kw, "closes line.main again" in feeder.warnings[0]) == (9, True)
