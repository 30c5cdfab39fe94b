"""Line lengths, customers and faults a year, in each format's own units."""

import json
import shutil
import subprocess
import sys

import pytest

from feedersense import evaluate, read_feeder


@pytest.mark.parametrize("length", ["5280", "1 mile", "1609.344 m", "1.609344 km", "1760 yd"])
def test_gridlabd(model, length):
    feeder = model(
        f"object underground_line {{ phases ABCN; from bus; to end; length {length}; }}\n"
        "object load { name end; phases ABCN; nominal_voltage 2400; constant_power_A 5000; }"
    )
    assert (feeder.length_km, feeder.faults_per_year) == pytest.approx((1.609344, 0.04828032))


@pytest.mark.parametrize(
    "line", ["length=1 units=mi", "length=5.28", "linecode=miles length=1", "len=(2 2640 *) un=ft"]
)
def test_opendss(write, line):
    pytest.importorskip("dss")
    script = f"""new circuit.c basekv=12.47 bus1=a
        new linecode.miles units=mi
        new line.cb bus1=a bus2=b switch=yes
        new relay.r monitoredobj=line.cb
        new line.main bus1=b bus2=c {line}
        new load.flats bus1=c kw=50 numcust=12
        new load.shop bus1=c kw=5"""
    feeder = read_feeder(write("m.dss", script))
    assert (feeder.length_km, feeder.customers) == (pytest.approx(1.609344), 13)
    assert feeder.zones[1].is_breaker


@pytest.mark.parametrize("breaker", ["CB", "CB_DTOC", "CB_IDMT", "CB_IDTOC"])
def test_pandapower(write, breaker):
    def table(columns, *rows):
        return {"columns": columns.split(), "index": list(range(len(rows))), "data": rows}

    net = {
        "bus": table("vn_kv", [20], [20], [20], [0.4], [0.4]),
        "ext_grid": table("bus", [0]),
        "line": table(
            "from_bus to_bus length_km type", [0, 1, 2, "ol"], [1, 2, 5, "cs"], [3, 4, 9, "cs"]
        ),
        "trafo": table("hv_bus lv_bus", [2, 3]),
        "switch": table("bus element et type", [1, 1, "l", breaker]),
        "load": table("bus p_mw", [1, 0.1], [4, 0.2]),
    }
    feeder = read_feeder(write("net.json", json.dumps(net)))
    result = evaluate(feeder, [], weight="outages")
    figures = result.weighted.head_faults_per_year, result.weighted.faults_per_year
    assert (feeder.length_km, *figures) == pytest.approx((7, 0.2, 0.15))
    assert not result.warnings


RELCALC = """
import json, sys, dss
engine, km = dss.DSS, [None, 1.609344, 0.3048, 1, 1e-3, 0.3048e-3]  # by the engine's unit
engine.AllowEditor = engine.AllowDOScmd = engine.AllowForms = False
def tell(*commands):
    for engine.Text.Command in commands:
        pass
tell(f"compile {sys.argv[1]}", *sys.argv[2:], "set controlmode=off", "solve")
circuit = engine.ActiveCircuit
for element in circuit.PDElements:
    element.FaultRate, element.pctPermanent = 0, 100
for name in circuit.Lines.AllNames:
    circuit.Lines.Name = name
    unit, bus = km[circuit.Lines.Units], circuit.Buses(circuit.Lines.Bus1.partition(".")[0])
    change = f"faultrate={0.1 * unit}" if bus.kVBase > 1 and unit else "length=1e-9"
    tell(f"edit line.{name} {change}")
tell("relcalc")
meters, rates, faults = circuit.Meters, {}, {}
for element in circuit.PDElements:
    rates[element.SectionID] = rates.get(element.SectionID, 0) + element.Lambda
meters.First
for section in range(1, meters.NumSections + 1):
    meters.SetActiveSection(section)
    meters.SequenceIndex = meters.SectSeqIdx
    faults[circuit.ActiveCktElement.Name.partition(".")[2]] = rates[section]
print(json.dumps([max(bus.TotalMiles for bus in circuit.ActiveBus), faults]))
"""


@pytest.mark.parametrize(
    ("entry", "head"),
    [
        ("ieee8500_fused/Run_RecloserSiting.DSS", None),
        ("smartds_p1rdt12732/Master.dss", "Line.l(r:p1rdt12732-p1rhs25_1247)"),
    ],
)
def test_against_relcalc(data, tmp_path, entry, head):
    """The engine reads the script itself, and sums the miles and each section's faults."""
    pytest.importorskip("dss")
    script = data / "opendss" / entry
    for file in script.parent.iterdir():
        for name in (file.name, file.name.lower()):
            shutil.copyfile(file, tmp_path / name)
    command = [sys.executable, "-c", RELCALC, script.name]
    if head:  # it needs a meter and a breaker there
        command += f"new energymeter.m element={head}", f"new relay.r monitoredobj={head}"
    miles, sections = json.loads(subprocess.check_output(command, cwd=tmp_path).splitlines()[-1])
    feeder = read_feeder(script)
    result = evaluate(feeder, [zone.device for zone in feeder.zones[1:]], weight="outages")
    assert feeder.length_km == pytest.approx(miles * 1.609344, rel=1e-3)
    assert feeder.faults_per_year == pytest.approx(sum(sections.values()), rel=1e-3)
    ours, theirs = result.weighted.by_device, {}
    for row in (row for row in result.errors if row.device):
        theirs[row.device] = sum(
            sections.get(name.lower(), 0) for name in (row.device, *row.equivalent)
        )
    assert sum(map(bool, theirs.values())) >= 2
    assert {name: own["faults_per_year"] for name, own in ours.items()} == pytest.approx(
        theirs, abs=2e-3
    )


def script(write, *lines):
    pytest.importorskip("dss")
    start = """new circuit.c basekv=12.47 bus1=src
        new wiredata.w runits=km rac=0.3 gmrunits=mm gmrac=4 radunits=mm diam=12
        new linegeometry.g nconds=1 nphases=1 cond=1 wire=w x=0 h=9 units=m
        new linespacing.s nconds=1 nphases=1 x=[0] h=[30] units=ft
        new line.fa bus1=src bus2=a switch=yes
        new line.fb bus1=src bus2=b switch=yes
        new load.a bus1=a2.1 phases=1 kw=100
        new load.b bus1=b2.1 phases=1 kw=60"""
    first, second, *others = lines
    text = [
        start,
        *others,
        f"new line.a bus1=a bus2=a2 {first}",
        f"new line.b bus1=b bus2=b2 {second}",
    ]
    return read_feeder(write("m.dss", "\n".join(text)))


def test_a_line_with_a_geometry_or_a_spacing_and_no_units_is_in_metres(write):
    feeder = script(write, "length=800 geometry=g", "spacing=s wires=[w] length=1000")
    assert feeder.length_km == pytest.approx(1.8)


@pytest.mark.parametrize(
    ("first", "second", "faults", "said"),
    [
        ("faultrate=2 pctperm=100", "faultrate=0.01 pctperm=100", [2, 0.04], None),
        ("faultrate=2", "faultrate=0", [0.4, 0], None),
        ("faultrate=0", "faultrate=0", [0.1, 0.4], "0 on every primary line"),
        ("faultrate=-1", "faultrate=1", [0.1, 0.4], "negative"),
        ("faultrate=2 pctperm=50", "", [1, 0.4], "assumed rates for the other 1"),
    ],
)
def test_a_scripts_own_fault_rates(write, first, second, faults, said):
    feeder = script(write, f"length=1 units=km {first}", f"length=4 units=km {second}")
    assert [zone.exposure.faults_per_year for zone in feeder.zones[1:]] == pytest.approx(faults)
    assert [said in warning for warning in feeder.warnings] == [True] * bool(said)
    assert evaluate(feeder, [], weight="outages").weighted.assumes_rates == bool(said)


def test_a_line_codes_fault_rate_is_unused_as_in_the_engine(write):
    line = "linecode=x length=1 units=km"
    feeder = script(write, line, line, "new linecode.x faultrate=3")
    assert feeder.faults_per_year == pytest.approx(0.2)
    assert "line code's faultrate" in feeder.warnings[0]


@pytest.mark.parametrize("length", ["1 mi", "long", "-5"])
def test_a_gridlabd_length_that_cannot_be_read_is_named(model, length):
    feeder = model(
        f"object overhead_line {{ name far; phases ABCN; from bus; to end; length {length}; }}\n"
        "object load { name end; phases ABCN; nominal_voltage 2400; constant_power_A 5000; }"
    )
    assert "model.glm:7: overhead_line far" in feeder.warnings[0]


@pytest.mark.parametrize(
    "table",
    [
        "device,parent,load_kw,length_km,customers\n"
        "head,,0,,\na,head,50,1,10\nb,head,100,3,20\nc,head,75,,\n",
        "from,to,device,kind,load_kw,length_km,customers\nsub,1,a,fuse,,,\nsub,2,b,fuse,,,\n"
        "sub,3,c,fuse,,,\n1,4,,line,50,1,10\n2,5,,line,100,3,20\n3,6,,line,75,,\n",
    ],
    ids=["feeder table", "branch list"],
)
def test_a_blank_in_a_table_is_not_zero(write, tmp_path, table):
    feeder = read_feeder(write("t.csv", table))
    figures = evaluate(feeder, [], weight="customers").weighted.by_device["c"]
    assert (figures["faults_per_year"], figures["customers"]) == (0.2, 15)
    assert ["blank for" in warning for warning in feeder.warnings] == [True, True]
    feeder.save(tmp_path / "again.csv", spans=True)
    assert not read_feeder(tmp_path / "again.csv").warnings


def test_a_line_with_no_length_in_a_model_has_none_in_its_table(write, tmp_path):
    script(write, "length=2 units=km", "").save(tmp_path / "table.csv", spans=True)
    again = read_feeder(tmp_path / "table.csv")
    assert (again.length_km, again.warnings) == (2, ())


def test_each_bus_with_load_is_one_customer(model, tmp_path):
    feeder = model(
        "object load { parent bus; phases ABCN; constant_power_A 5000; }\n"
        "object load { parent bus; phases ABCN; constant_power_B 5000; }\n"
        "object overhead_line { phases ABCN; from bus; to end; length 100; }\n"
        "object load { name end; phases ABCN; nominal_voltage 2400; constant_power_A 5000; }"
    )
    for spans in (False, True):
        feeder.save(tmp_path / "table.csv", spans=spans)
        again = read_feeder(tmp_path / "table.csv").to_dict()
        assert (feeder.customers, again["customers"], again["assumes_customers"]) == (2, 2, True)


def test_the_papers_feeders_can_be_weighted_by_customers():
    names = ("R1-12.47-1", "R2-12.47-3", "R5-12.47-1", "R5-12.47-4", "R5-25.00-1")
    assert [read_feeder(name).customers for name in names] == [618, 496, 233, 207, 384]
    (warning,) = evaluate(read_feeder(names[3]), [], weight="customers").warnings
    assert "each bus with load counts as one (207 in all)" in warning
