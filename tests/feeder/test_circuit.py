"""Reduction needs only a circuit, of no file format."""

from pathlib import Path

from feedersense.feeder.circuit import DEVICES, Branch, Circuit, Load, Source
from feedersense.feeder.reduction import reduce_circuit


def test_a_circuit_made_by_hand():
    branches = [
        Branch("trunk", "cable", 0, 1),
        Branch("f", "fuse", 2, 1, "AB", "B"),
        Branch("tie", "switch", 1, 3, "ABC", "ABC"),
    ]
    loads = [Load(1, (1, 1, 1)), Load(2, (5, 7, 0)), Load(3, (0, 0, 20))]
    circuit = Circuit(Path("x"), list("abcd"), branches, loads, [Source("a", 0)])
    feeder = reduce_circuit(circuit, "x", DEVICES, {})
    assert [(z.device, z.phase_kw) for z in feeder.zones] == [("head", (1, 1, 1)), ("f", (5, 0, 0))]
    assert (feeder.unserved_kw, feeder.classes["open"]) == (27, 1)
