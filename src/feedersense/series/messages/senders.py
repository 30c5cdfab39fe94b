"""Find the edge of the meter or the device that a message names."""

import re

from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import (
    Feeder,
    customers_of,
    device_spellings,
    edge_above,
    edge_of_bus,
    site_spellings,
)
from feedersense.series.meaning.names import NameTable
from feedersense.wording import Spellings, counted, listed

# A feeder table has no meters of its own, so the third meter of the zone `fuse_7` is `fuse_7#3`.
_NUMBERED = re.compile(r"(.+)#\d+", re.DOTALL)
# A monitor runs for months, and a faulty source could send a new name each time.
_MOST_NAMES_KEPT = 100_000


def numbered_meter(site: str, number: int) -> str:
    return f"{site}#{number}"


class Senders:
    """A meter is named as in a history: by an object of the model, a zone, or a tag of `names`."""

    def __init__(self, feeder: Feeder, tree: EdgeTree, names: NameTable) -> None:
        self._feeder = feeder
        self._tree = tree
        self._names = names
        self._sites = site_spellings(feeder)
        self._known = Spellings([*self._sites.names, *customers_of(feeder).objects])
        self._edges: dict[str, int | None] = {}

    def edge_of_meter(self, tag: str) -> int | None:
        """Return None if the feeder has no such meter, or does not supply it."""
        if tag in self._edges:
            return self._edges[tag]
        edge = self._find(tag)
        if len(self._edges) < _MOST_NAMES_KEPT:
            self._edges[tag] = edge
        return edge

    def is_zone(self, tag: str) -> bool:
        """Return whether a tag is a zone's own name, and so stands for no one customer."""
        return self._sites.get(tag) is not None

    def device(self, tag: str) -> str | None:
        """Return None unless the tag names a device that has load below it."""
        meaning = self._names.look_up(tag, device_spellings(self._feeder))
        return meaning.name if meaning and meaning.name in self._tree.index else None

    def _find(self, tag: str) -> int | None:
        meaning = self._names.look_up(tag, self._known)
        if meaning is None and (numbered := _NUMBERED.fullmatch(tag)):
            meaning = self._names.look_up(numbered[1], self._known)
        if meaning is None:
            return None
        if meaning.name in self._sites.names:
            return edge_above(self._feeder, self._tree, meaning.name)
        bus = customers_of(self._feeder).objects[meaning.name]
        return edge_of_bus(self._feeder, self._tree, bus)

    def warnings(self) -> list[str]:
        unknown = [tag for tag, edge in self._edges.items() if edge is None]
        if not unknown:
            return []
        return [
            f"the messages of {counted(len(unknown), 'meter')} are skipped, because this feeder "
            f"does not supply them: {listed(unknown)}; --names can say where a meter is"
        ]
