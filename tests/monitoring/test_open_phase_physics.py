"""One open phase, on flows that OpenDSS solved: with losses, voltage drops and coupled phases."""

import numpy as np
import pandas as pd
import pytest

from feedersense import Assumptions, monitor, read_feeder, simulate_days

dss = pytest.importorskip("dss")

# Each zone's device, the bus above it, and its kW on each phase.
ZONES = {
    "trunk": ("main", (150, 120, 180)),
    "shops": ("trunk", (90, 110, 100)),
    "tap_a": ("trunk", (70, 0, 0)),
    "tap_b": ("trunk", (0, 80, 0)),
    "tap_c": ("trunk", (0, 0, 60)),
    "other": ("main", (200, 210, 190)),
    "side": ("main", (0, 150, 0)),
}
SENSORS = ["shops", "tap_a", "tap_b", "tap_c", "other", "side"]
OUT = range(60, 66)


def script():
    yield "new circuit.test basekv=12.47 bus1=source"
    yield "new line.head bus1=source bus2=main length=2 units=km"
    for name, (above, loads) in ZONES.items():
        nodes = "".join(f".{n}" for n, kw in enumerate(loads, 1) if kw)
        phases = f"phases={len(nodes) // 2}"
        yield f"new line.{name} bus1={above}{nodes} bus2={name}_top{nodes} {phases} switch=yes"
        yield f"new line.to_{name} bus1={name}_top{nodes} bus2={name}{nodes} {phases} length=9"
        for node, kw in enumerate(loads, 1):
            if kw:
                yield f"new load.{name}{node} bus1={name}.{node} phases=1 kv=7.2 kw={kw} pf=0.95"
    yield "set voltagebases=[12.47]"
    yield "calcvoltagebases"


def solved(loads, head, device, phase):
    """Each sensor's kW on each phase, with a conductor open for some of the readings."""
    engine = dss.DSS.NewContext()
    engine.Text.Commands(list(script()))
    circuit, rows = engine.ActiveCircuit, []
    for row, (_, zones) in enumerate(loads.iterrows()):
        for name, (_, split) in ZONES.items():
            for node in np.flatnonzero(split):
                engine.Text.Command = (
                    f"load.{name}{node + 1}.kw={zones[name] * split[node] / sum(split)}"
                )
        engine.Text.Command = f"{'open' if row in OUT else 'close'} line.{device} 1 {phase}"
        circuit.Solution.Solve()
        assert circuit.Solution.Converged
        rows.append({})
        for sensor, line in {head: "head", **{name: name for name in SENSORS}}.items():
            circuit.SetActiveElement(f"line.{line}")
            element = circuit.ActiveCktElement
            kw = dict(
                zip(element.NodeOrder[: element.NumPhases], element.Powers[::2], strict=False)
            )
            rows[-1] |= {f"{sensor}.{p}": round(kw.get(n, 0.0), 3) for n, p in enumerate("ABC", 1)}
    return pd.DataFrame(rows, loads.index)


@pytest.mark.parametrize("per_phase", [True, False])
@pytest.mark.parametrize("phase", [1, 2, 3])
def test_one_open_conductor(write, phase, per_phase):
    feeder = read_feeder(write("feeder.dss", "\n".join(script())))
    days = simulate_days(feeder, 22).history.set_index("time")
    history, loads = days[:-96], days[-96:]
    readings = solved(loads, feeder.zones[0].device, "trunk", phase)
    assert readings.iloc[0, :3].sum() > 1.003 * loads.iloc[0].sum()  # it has losses
    found = monitor(feeder, readings, history, assumptions=Assumptions(per_phase=per_phase))
    assert [(e.device, e.phases, e.start, e.end) for e in found.events] == [
        ("trunk", "ABC"[phase - 1], loads.index[OUT.start], loads.index[OUT.stop])
    ]
    assert not found.warnings
