"""The real power that one node draws with no voltage drop, phase by phase."""

import cmath
import math
import re
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from feedersense.feeder.zones import Phases
from feedersense.formats.glm.classes import TRIPLEX_NODES
from feedersense.formats.glm.model import Object
from feedersense.formats.glm.network import Network
from feedersense.formats.glm.voltages import Voltages

_TERM = re.compile(
    r"(?P<name>(?P<declared>constant_|base_)?(?P<form>power|current|impedance|shunt)"
    r"_(?P<terminal>[ABC]N?|AB|BC|CA|12|1|2))(?:_real|_reac)?"
)
_LOAD_LIKE = re.compile(r"constant_(?:pow|cur|imp)|base_power_|(?:power|shunt)_[abc12]+$", re.I)
_UNITS = {"power": "VA", "current": "A", "impedance": "ohm", "shunt": "S"}
_DEGREES = {"A": 0, "B": -120, "C": 120, "AB": 30, "BC": -90, "CA": 150}
_DELTA = {"A": "AB", "B": "BC", "C": "CA"}


@dataclass(frozen=True)
class Term:
    """One load property, such as `constant_current_AB` or a bare `power_12`."""

    name: str
    prefix: str  # "constant_", "base_" or nothing
    form: str
    terminal: str


class Draw(NamedTuple):
    parts: list[tuple[Phases, bool]]  # kW; and whether it lies between phases, and needs them both
    exported_kw: float  # negative load, which is generation
    absent_kw: float  # written for a phase that the bus lacks, so never drawn
    netted_kw: float  # from a current that is written at the wrong angle


@cache
def load_terms(names: tuple[str, ...], triplex: bool) -> tuple[tuple[Term, ...], tuple[str, ...]]:
    """The load terms among a node's properties, and the names that look like one but are not."""
    terms: dict[Term, None] = {}
    odd = []
    for name in names:
        found = _TERM.fullmatch(name)
        fits = found and (found["terminal"][0] in "12") == triplex
        if found and fits and (found["declared"] != "base_" or found["form"] == "power"):
            prefix = found["declared"] or ""
            terms[Term(found["name"], prefix, found["form"], found["terminal"])] = None
        elif found or _LOAD_LIKE.match(name):
            odd.append(name)
    return tuple(terms), tuple(odd)


def draw(network: Network, voltages: Voltages, node: Object, terms: tuple[Term, ...]) -> Draw:
    snapshot = network.snapshot
    split_phase = node.kind in TRIPLEX_NODES
    own = network.primary(node)
    delta = not split_phase and network.is_delta(node)
    bases = {t.terminal: snapshot.number(node, t.name, "VA") for t in terms if t.prefix == "base_"}
    kw: dict[str, float] = {}  # by the phases that it lies across
    exported = absent = netted = 0.0
    for term in terms:
        across = own if split_phase else _across(term.terminal, delta)
        if term.prefix == "base_":
            watts = _zip_watts(network, voltages, node, term.terminal, bases[term.terminal].real)
        elif term.prefix and bases.get(term.terminal):
            continue  # base_power replaces the constant_ values of its phase
        else:
            watts = _watts(network, voltages, node, term, across)
        if not split_phase and not _is_connected(network, node, own, across):
            absent += abs(watts) / 1e3
        elif watts < 0 and term.form != "current":
            exported -= watts / 1e3
        else:
            kw[across] = kw.get(across, 0.0) + watts / 1e3
            netted -= min(watts, 0.0) / 1e3
    if netted:  # keep the node's total, if it is a load
        net, drawn = sum(kw.values()), sum(max(part, 0.0) for part in kw.values())
        kw = {across: part * net / drawn for across, part in kw.items() if part > 0 and net > 0}
        exported, netted = exported - min(net, 0.0), netted + min(net, 0.0)
    parts = [(_shared(part, across), not split_phase) for across, part in kw.items() if part]
    return Draw(parts, exported, absent, netted)


def _shared(load_kw: float, across: str) -> Phases:
    each = load_kw / len(across)
    return each * ("A" in across), each * ("B" in across), each * ("C" in across)


def _is_connected(network: Network, node: Object, own: str, across: str) -> bool:
    """A child draws on its bus's phases. FBS draws a delta load even where one is lacking."""
    if across in own or set(across) <= {*own, *network.primary(network.bus(node))}:
        return True
    return len(across) == 2 and not uses_newton_raphson(network)


def _across(terminal: str, delta: bool) -> str:
    return _DELTA.get(terminal, terminal).rstrip("N") if delta else terminal.rstrip("N")


def uses_newton_raphson(network: Network) -> bool:
    return network.model.setting("powerflow", "solver_method") == "NR"


def _watts(network: Network, voltages: Voltages, node: Object, term: Term, across: str) -> float:
    value = network.snapshot.number(node, term.name, _UNITS[term.form])
    if term.form == "power" or value == 0:
        return value.real
    volts = voltages.at(node)[0]
    if not volts:
        raise network.model.error(node, term.name, f"{term.name} needs a nominal_voltage")
    if node.kind in TRIPLEX_NODES:
        # A triplex_load's constant current is relative to its own voltage; a bare one is absolute.
        angle = 0 if term.prefix else _DEGREES[across[0]]
        volts *= 2 if term.terminal == "12" else 1
    else:
        angle = _DEGREES[across]
        volts *= math.sqrt(3) if len(across) == 2 else 1
    if term.form == "current":
        return (cmath.rect(volts, math.radians(angle)) * value.conjugate()).real
    return volts * volts * (1 / value if term.form == "impedance" else value).real


def _zip_watts(
    network: Network, voltages: Voltages, node: Object, terminal: str, base_va: float
) -> float:
    def read(name: str, default: float) -> float:
        return network.snapshot.number(node, f"{name}_{terminal}", "pu", default).real

    fractions = {form: read(f"{form}_fraction", 0) for form in ("current", "impedance")}
    volts, nominal = voltages.at(node) if base_va and any(fractions.values()) else (0, 0)
    level = volts / nominal if nominal else 1.0  # base_power is what it draws at nominal voltage
    shares = {
        "current": fractions["current"] * level,
        "impedance": fractions["impedance"] * level * level,
    }
    shares["power"] = 1 - sum(fractions.values())  # as GridLAB-D does if they miss 1
    return base_va * sum(
        share * abs(read(f"{form}_pf", 1)) for form, share in shares.items() if share
    )
