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


def test_pandapower(write):
    def table(columns, *rows):
        return {"columns": columns.split(), "index": list(range(len(rows))), "data": rows}

    net = {
        "bus": table("vn_kv", [20], [20], [20], [0.4], [0.4]),
        "ext_grid": table("bus", [0]),
        "line": table(
            "from_bus to_bus length_km type", [0, 1, 2, "ol"], [1, 2, 5, "cs"], [3, 4, 9, "cs"]
        ),
        "trafo": table("hv_bus lv_bus", [2, 3]),
        "switch": table("bus element et type", [1, 1, "l", "CB"]),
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
