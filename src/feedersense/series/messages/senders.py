"""Find the edge of the meter or the device that a message names."""

import re

from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, customers_of, edge_above, edge_of_bus, site_spellings
from feedersense.series.meaning.names import NameTable
from feedersense.wording import Spellings, counted, listed

# A feeder table has no meters of its own, so the third meter of the zone `fuse_7` is `fuse_7#3`.
_NUMBERED = re.compile(r"(.+)#\d+", re.DOTALL)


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
        if tag not in self._edges:
            self._edges[tag] = self._find(tag)
        return self._edges[tag]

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
