"""A reduced feeder."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from feedersense.errors import InputError
from feedersense.feeder import table
from feedersense.feeder.circuit import Bus
from feedersense.feeder.customers import Customers
from feedersense.feeder.edges import EdgeTree, edge_tree
from feedersense.feeder.exposure import Exposure, together
from feedersense.feeder.spans import Part, Spans, Traced, fitted, joined, without_false_origin
from feedersense.feeder.zones import Point, Zone, customers_in, in_tree_order
from feedersense.files.tables import write_table
from feedersense.files.text import FilePath
from feedersense.wording import Spellings, counted, quoted

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Feeder:
    """A radial feeder, reduced to a tree of zones.

    `read_feeder` returns a feeder. You can also build one from zones.

    Attributes
    ----------
    zones : tuple of Zone
        One zone for the head and one for each device. They are kept in depth-first order.
    name : str
        The feeder's name, which is usually its file's name.
    unserved_kw : float
        The model's load that the source does not reach. It is in no zone.
    warnings : tuple of str
        What was guessed, skipped or doubted along the way.
    classes : mapping of str to int
        How many objects, fuses, switches and so on the model held. It is empty for a table.
    devices : int
        The number of fuses, switches, reclosers and sectionalizers.
    idle : int
        The number of devices that have no load below them.
    edges : int
        The number of outages that differ in the customers that they cut off.
    load_kw : float
        The total load of the zones.
    length_km : float or None
        The length of the primary lines, if the source states it.
    faults_per_year : float or None
        The expected faults on those lines, if the source states lengths or faults.
    customers : float
        The number of customers. Where the source states none, each bus with load counts as one.

    Examples
    --------
    >>> from feedersense import Feeder, Zone
    >>> lane = Feeder((Zone("head", None, 20), Zone("fuse_1", "head", 45, "fuse")), "lane")
    >>> lane
    <Feeder lane: 1 device, 65.0 kW>
    """

    zones: tuple[Zone, ...]
    name: str = "feeder"
    unserved_kw: float = 0.0
    warnings: tuple[str, ...] = ()
    classes: Mapping[str, int] = field(default_factory=dict, hash=False)
    _customers: Customers = field(default_factory=Customers, compare=False)
    _spans: Spans = field(default=Traced, compare=False)
    # The flag is false for a model with no coordinates, so that `positions` need not trace spans.
    _may_have_positions: bool = field(default=True, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "zones", in_tree_order(self.zones))

    def __repr__(self) -> str:
        notes = f", {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        size = f"{counted(self.devices, 'device')}, {self.load_kw:,.1f} kW"
        return f"<Feeder {self.name}: {size}{notes}>"

    @cached_property
    def _tree(self) -> EdgeTree:
        return edge_tree(self.zones)

    @cached_property
    def _traced(self) -> Traced:
        return self._spans()

    @cached_property
    def _parts(self) -> tuple[Part, ...]:
        """Its zones, cut at every span; or none, if it has neither spans nor positions."""
        parts = without_false_origin(self._traced.parts)
        plain = all(part.opens and not (part.near or part.far or part.ends) for part in parts)
        return () if plain else fitted(parts, self.zones)

    @cached_property
    def _sites(self) -> EdgeTree:
        """With an edge for every flow that a sensor could read."""
        return edge_tree(self._parts) if self._parts else self._tree

    @cached_property
    def _parents(self) -> dict[str, str]:
        """The device or span above each other one."""
        zones = self._parts or self.zones
        return {name: z.parent or "" for z in zones for name in (z.device, *z.parallel)}

    @property
    def devices(self) -> int:
        return len(self.zones) - 1

    @property
    def idle(self) -> int:
        return sum(zone.device in self._tree.idle for zone in self.zones)

    @property
    def edges(self) -> int:
        return len(self._tree) - 1

    @property
    def load_kw(self) -> float:
        return math.fsum(zone.load_kw for zone in self.zones)

    @cached_property
    def _exposure(self) -> Exposure:
        return together(zone.exposure for zone in self.zones)

    @property
    def length_km(self) -> float | None:
        return self._exposure.length_km

    @property
    def faults_per_year(self) -> float | None:
        return self._exposure.faults_per_year

    @property
    def customers(self) -> float:
        return math.fsum(map(customers_in, self.zones))

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `inspect --json` prints."""
        counts = {"devices": self.devices, "idle": self.idle, "edges": self.edges}
        loads = {"load_kw": round(self.load_kw, 9), "unserved_kw": round(self.unserved_kw, 9)}
        known = {"length_km": self.length_km, "faults_per_year": self.faults_per_year}
        known["customers"] = self.customers
        exposed: dict[str, Any] = {key: value and round(value, 6) for key, value in known.items()}
        exposed["assumes_customers"] = assumes_customers(self)
        exposed["assumes_rates"] = assumes_rates(self)
        notes = {"classes": dict(self.classes), "warnings": list(self.warnings)}
        return {"feeder": self.name, **counts, **loads, **exposed, **notes}

    def save(self, path: FilePath, *, spans: bool = False) -> None:
        """Write the feeder table.

        Parameters
        ----------
        path : path
            The file to write. Its ending chooses the format.
        spans : bool, default False
            Also write a row for each line, with the lengths and positions. Weights, maps and
            sensors on lines need those rows.
        """
        write_table(path, *table.to_rows((spans and self._parts) or self.zones, exposed=spans))

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with the feeder table, which has one row for each zone."""
        import pandas as pd

        header, rows = table.to_rows(self.zones)
        return pd.DataFrame(rows, columns=header)

    def to_networkx(self) -> "nx.DiGraph[str]":
        """Return a directed graph of the zones. Each node has its row of the feeder table."""
        import networkx as nx

        graph: nx.DiGraph[str] = nx.DiGraph(name=self.name)
        header, rows = table.to_rows(self.zones)
        for zone, row in zip(self.zones, rows, strict=True):
            values = zip(header[2:], row[2:], strict=True)
            graph.add_node(zone.device, **{key: v for key, v in values if v is not None})
        graph.add_edges_from((zone.parent, zone.device) for zone in self.zones if zone.parent)
        return graph


def assumes_rates(feeder: Feeder) -> bool:
    """Return whether some of the feeder's faults come from the default rates."""
    return any(zone.exposure.assumes_faults for zone in feeder.zones)


def states_rates(feeder: Feeder) -> bool:
    """Return whether some of the feeder's faults are those that its source states."""
    return any(zone.exposure.states_faults for zone in feeder.zones)


def assumes_customers(feeder: Feeder) -> bool:
    return feeder._exposure.customers is None


def customer_warnings(feeder: Feeder) -> list[str]:
    """Return a warning for a result that depends on the customers, if their count is assumed."""
    if not assumes_customers(feeder):
        return []
    return [
        "the feeder states no customers, so each bus with load counts as one "
        f"({feeder.customers:,.0f} in all); a table can state them in a `customers` column"
    ]


def check_type(feeder: object) -> None:
    if not isinstance(feeder, Feeder):
        raise InputError(f"expected a Feeder from read_feeder, not a {type(feeder).__name__}")


def tree_of(feeder: Feeder, names: Iterable[str] = ()) -> EdgeTree:
    """The edges of a feeder that has something to study, with any spans that are among `names`."""
    check_type(feeder)
    if causes := nothing_to_study(feeder.zones, feeder.classes):
        raise InputError(f"{feeder.name}: {causes[0]}")
    plain = feeder._tree
    others = [name for name in names if not plain.spellings.get(name)]
    if not others or not feeder._parts:
        return plain
    sites = feeder._sites
    spans = set(filter(None, map(sites.spellings.get, others)))
    for edge in {sites.index[name] for name in spans if name in sites.index}:
        spans.update(part.device for part in sites.chains[edge])
    return edge_tree(in_tree_order(joined(feeder._parts, spans))) if spans else plain


def device_edge(feeder: Feeder, tree: EdgeTree, name: str) -> int | None:
    """The edge of a device that is to be opened, or None if it is idle."""
    if is_span(feeder, name):
        raise InputError(f"{quoted(name)} is a span, and only a device can open")
    return tree.find(name)


def spellings_for(feeder: Feeder, names: Iterable[str]) -> Spellings:
    """Of its devices; and of its spans too, unless the devices' are all the `names` there are."""
    plain = feeder._tree.spellings
    return plain if all(map(plain.get, names)) else feeder._sites.spellings


def is_span(feeder: Feeder, name: str) -> bool:
    return not feeder._tree.spellings.get(name) and bool(feeder._sites.spellings.get(name))


def device_spellings(feeder: Feeder) -> Spellings:
    return feeder._tree.spellings


def site_spellings(feeder: Feeder) -> Spellings:
    return feeder._sites.spellings


def customers_of(feeder: Feeder) -> Customers:
    return feeder._customers


def traced(feeder: Feeder) -> Traced:
    return feeder._traced


def placed_parts(feeder: Feeder) -> tuple[Part, ...]:
    """Its zones, cut at every span; or none, if it has neither spans nor positions."""
    return feeder._parts


def site_above(feeder: Feeder, tree: EdgeTree, bus: Bus) -> int | None:
    """The nearest of a tree's edges that feeds a bus of the model."""
    sites = feeder._sites
    site = sites.index.get(feeder._traced.at[bus], -1)
    while site >= 0 and sites.names[site] not in tree.index:
        site = sites.parent[site]
    return tree.index[sites.names[site]] if site >= 0 else None


def edge_above(feeder: Feeder, tree: EdgeTree, site: str) -> int:
    """Return the tree's edge of a device or a span. If it has none, return the nearest above."""
    while site not in tree.index:
        site = feeder._parents[site]
    return tree.index[site]


def edge_of_bus(feeder: Feeder, tree: EdgeTree, bus: Bus) -> int | None:
    """Return the edge whose customers include those of a bus, or None if the bus is not served."""
    site = feeder._traced.at.get(bus) if feeder._parts else None
    site = site or feeder._customers.zone_at(bus)
    return None if site is None else edge_above(feeder, tree, site)


def positions(feeder: Feeder) -> dict[str, Point]:
    """Of each device and span: its own, or else the nearest that is known towards the source."""
    if not feeder._may_have_positions:
        return {}
    found: dict[str, Point] = {}
    last: dict[str | None, Point | None] = {None: None}
    for part in feeder._parts:
        if point := part.near or part.far or last[part.parent]:
            found[part.device] = point
        last[part.device] = part.far or point
    return found


def parts_of(feeder: Feeder) -> tuple[Part, ...]:
    if all(part.opens for part in feeder._parts):
        raise InputError(
            f"{feeder.name} has no spans: no primary line outside a loop, or no row with `no` "
            "under `opens`; give the model, or write its table with `feedersense reduce --spans`"
        )
    return feeder._parts


def nothing_to_study(zones: Iterable[Zone], classes: Mapping[str, int]) -> list[str]:
    """Why outages cannot be located on this feeder, if they cannot."""
    zones = list(zones)
    causes = []
    if not any(zone.load_kw for zone in zones):
        causes.append("the feeder serves no load")
    if len(zones) == 1:
        meshed = "the network is so meshed that no device isolates anything"
        plain = "the feeder has no device: no closed fuse, switch, recloser or sectionalizer in use"
        advice = "name the lines that are devices with --device-names, or give --assume-fuses"
        causes.append(f"{meshed if classes.get('in_loop') else plain}; {advice}")
    return causes
