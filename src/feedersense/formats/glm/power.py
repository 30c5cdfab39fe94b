"""The real power that one node draws at nominal voltage, phase by phase."""

import cmath
import math
import re
from dataclasses import dataclass
from functools import cache

from feedersense.feeder.zones import Phases, spread
from feedersense.formats.glm.classes import TRIPLEX_NODES
from feedersense.formats.glm.model import Object
from feedersense.formats.glm.network import Network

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


@dataclass(frozen=True, slots=True)
class Draw:
    phase_kw: Phases
    exported_kw: float  # negative load, which is generation
    absent_kw: float  # written for a phase that the node lacks, so never drawn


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


def draw(network: Network, node: Object, terms: tuple[Term, ...]) -> Draw:
    snapshot = network.snapshot
    own = network.primary(node)
    delta = "D" in network.phases(node)
    bases = {t.terminal: snapshot.number(node, t.name, "VA") for t in terms if t.prefix == "base_"}
    phase_kw = {"A": 0.0, "B": 0.0, "C": 0.0}
    exported = absent = 0.0
    split_phase = node.kind in TRIPLEX_NODES
    for term in terms:
        across = own if split_phase else _across(term.terminal, delta)
        if term.prefix == "base_":
            watts = _zip_watts(network, node, term.terminal, bases[term.terminal].real)
        elif term.prefix and bases.get(term.terminal):
            continue  # base_power replaces the constant_ values of its phase
        else:
            watts = _watts(network, node, term, across)
        if not split_phase and not set(across) <= set(own) and not _fbs_delta(network, across):
            absent += abs(watts) / 1e3
        elif watts < 0 and term.form == "power":
            exported -= watts / 1e3
        else:
            for phase in across:
                phase_kw[phase] += watts / 1e3 / len(across)
    a, b, c = phase_kw.values()
    if min(a, b, c) >= 0:
        return Draw((a, b, c), exported, absent)
    # A current at the wrong angle gives negative power. Keep the node's total, if it is a load.
    net = a + b + c
    kept = spread(max(net, 0.0), [max(kw, 0.0) for kw in (a, b, c)])
    return Draw(kept, exported - min(net, 0.0), absent)


def _across(terminal: str, delta: bool) -> str:
    return _DELTA.get(terminal, terminal).rstrip("N") if delta else terminal.rstrip("N")


def _fbs_delta(network: Network, across: str) -> bool:
    """The FBS solver draws a delta load even where the node lacks one of its phases."""
    return len(across) == 2 and not uses_newton_raphson(network)


def uses_newton_raphson(network: Network) -> bool:
    module = network.model.settings.get("powerflow")
    return module is not None and module.properties.get("solver_method") == "NR"


def _watts(network: Network, node: Object, term: Term, across: str) -> float:
    value = network.snapshot.number(node, term.name, _UNITS[term.form])
    if term.form == "power" or value == 0:
        return value.real
    volts = _nominal_volts(network, node, term)
    if node.kind in TRIPLEX_NODES:
        # A triplex_load's constant current is relative to its own voltage; a bare one is absolute.
        angle = 0 if term.prefix else _DEGREES[across[0]]
        volts *= 2 if term.terminal == "12" else 1
    else:
        angle = _DEGREES[across]
        volts *= math.sqrt(3) if len(across) == 2 else 1
    if term.form == "current":
        return (cmath.rect(volts, math.radians(angle)) * value.conjugate()).real
    return volts**2 * (1 / value if term.form == "impedance" else value).real


def _nominal_volts(network: Network, node: Object, term: Term) -> float:
    for item in network.lineage(node):
        if volts := network.snapshot.number(item, "nominal_voltage", "V").real:
            return volts
    raise network.model.error(node, term.name, f"{term.name} needs a nominal_voltage")


def _zip_watts(network: Network, node: Object, terminal: str, base_va: float) -> float:
    def read(name: str, default: float) -> float:
        return network.snapshot.number(node, f"{name}_{terminal}", "pu", default).real

    fractions = {form: read(f"{form}_fraction", 0) for form in ("current", "impedance")}
    fractions["power"] = 1 - sum(fractions.values())  # as GridLAB-D does if they miss 1
    return base_va * sum(
        fraction * abs(read(f"{form}_pf", 1)) for form, fraction in fractions.items() if fraction
    )
