"""A reduced feeder."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from feedersense.errors import InputError
from feedersense.feeder import table
from feedersense.feeder.customers import Customers
from feedersense.feeder.edges import EdgeTree, edge_tree
from feedersense.feeder.zones import Zone, in_tree_order
from feedersense.files.tables import write_table
from feedersense.files.text import FilePath
from feedersense.wording import counted

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Feeder:
    """A radial feeder: one zone for the head and one for each device, depth first."""

    zones: tuple[Zone, ...]
    name: str = "feeder"
    unserved_kw: float = 0.0
    warnings: tuple[str, ...] = ()
    # How many objects, fuses, switches and so on the model held; empty for a table.
    classes: Mapping[str, int] = field(default_factory=dict, hash=False)
    _customers: Customers = field(default_factory=Customers, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "zones", in_tree_order(self.zones))

    def __repr__(self) -> str:
        notes = f", {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        size = f"{counted(self.devices, 'device')}, {self.load_kw:,.1f} kW"
        return f"<Feeder {self.name}: {size}{notes}>"

    @cached_property
    def _tree(self) -> EdgeTree:
        return edge_tree(self.zones)

    @property
    def devices(self) -> int:
        return len(self.zones) - 1

    @property
    def idle(self) -> int:
        """How many devices have no load below them."""
        return sum(zone.device in self._tree.idle for zone in self.zones)

    @property
    def edges(self) -> int:
        """How many outages differ in the customers that they cut off."""
        return len(self._tree) - 1

    @property
    def load_kw(self) -> float:
        return math.fsum(zone.load_kw for zone in self.zones)

    def to_dict(self) -> dict[str, Any]:
        """The summary that `inspect --json` prints."""
        counts = {"devices": self.devices, "idle": self.idle, "edges": self.edges}
        loads = {"load_kw": round(self.load_kw, 9), "unserved_kw": round(self.unserved_kw, 9)}
        notes = {"classes": dict(self.classes), "warnings": list(self.warnings)}
        return {"feeder": self.name, **counts, **loads, **notes}

    def save(self, path: FilePath) -> None:
        """Write the feeder table."""
        write_table(path, *table.to_rows(self.zones))

    def to_frame(self) -> "pd.DataFrame":
        """The feeder table."""
        import pandas as pd

        header, rows = table.to_rows(self.zones)
        return pd.DataFrame(rows, columns=header)

    def to_networkx(self) -> "nx.DiGraph[str]":
        """Zones as nodes that carry the table's columns, with arcs away from the head."""
        import networkx as nx

        graph: nx.DiGraph[str] = nx.DiGraph(name=self.name)
        header, rows = table.to_rows(self.zones)
        for zone, row in zip(self.zones, rows, strict=True):
            values = zip(header[2:], row[2:], strict=True)
            graph.add_node(zone.device, **{key: v for key, v in values if v is not None})
        graph.add_edges_from((zone.parent, zone.device) for zone in self.zones if zone.parent)
        return graph


def check_type(feeder: object) -> None:
    if not isinstance(feeder, Feeder):
        raise InputError(f"expected a Feeder from read_feeder, not a {type(feeder).__name__}")


def tree_of(feeder: Feeder) -> EdgeTree:
    """The edges of a feeder that has something to study."""
    check_type(feeder)
    if causes := nothing_to_study(feeder.zones, feeder.classes):
        raise InputError(f"{feeder.name}: {causes[0]}")
    return feeder._tree


def nothing_to_study(zones: Iterable[Zone], classes: Mapping[str, int]) -> list[str]:
    """Why outages cannot be located on this feeder, if they cannot."""
    zones = list(zones)
    causes = []
    if not any(zone.load_kw for zone in zones):
        causes.append("the feeder serves no load")
    if len(zones) == 1:
        meshed = "the network is so meshed that no device isolates anything"
        plain = "the feeder has no device: no closed fuse, switch, recloser or sectionalizer in use"
        causes.append(meshed if classes.get("in_loop") else plain)
    return causes
