"""The buses of a model, the links between them, and which links are open."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count

from feedersense.feeder.circuit import DEVICES, Bus
from feedersense.formats.glm.classes import LINKS, NODES
from feedersense.formats.glm.model import Object
from feedersense.formats.glm.snapshot import Snapshot
from feedersense.wording import counted, listed, quoted

_CLOSED = {"CLOSED": True, "GOOD": True, "1": True, "OPEN": False, "BLOWN": False, "0": False}


@dataclass(eq=False, slots=True)
class Link:
    item: Object
    start: Object  # the buses that it joins; power may flow either way
    finish: Object
    cut: str  # the phases that are open: "" if it is closed, and "ABC" if it carries nothing


class Network:
    """A bus is the topmost of a family of nodes that are each other's parents."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.model = model = snapshot.model
        self.warnings: list[str] = []
        self._buses: dict[Object, Object] = {}
        # A bus is numbered when it is first asked for.
        self.numbers: dict[Object, Bus] = defaultdict(count().__next__)
        self.links: list[Link] = []
        strangers = []
        for item in model.objects:
            if item.kind in LINKS:
                ends = self._end(item, "from"), self._end(item, "to")
                self.links.append(Link(item, *ends, self._cut(item)))
            elif "from" in item.properties and "to" in item.properties:
                start, finish = (model.matches(item.properties[e], item) for e in ("from", "to"))
                if len(start) == len(finish) == 1 and {start[0].kind, finish[0].kind} <= NODES:
                    ends = self.bus(start[0]), self.bus(finish[0])
                    self.links.append(Link(item, *ends, self._cut(item)))
                    strangers.append(item.kind)
        if strangers:
            self.warnings.append(
                f"{counted(len(strangers), 'link')} of unknown class "
                f"({listed(sorted(set(strangers)))}) taken as plain line"
            )

    def bus(self, item: Object) -> Object:
        """The bus that a node, or anything that hangs from a node, is on."""
        if "parent" not in item.properties and not item.nested:
            return item
        top = self._buses.get(item)
        if top is not None:
            return top
        family, top = {item: None}, item
        # Under the FBS solver a node may name the link that feeds it as its parent.
        while (parent := self.model.follow(top, "parent")) and parent.kind not in LINKS:
            if parent in family:
                raise self.model.error(parent, "parent", "its parents form a cycle")
            top = self._buses.get(parent, parent)
            if parent in self._buses:
                break
            family[top] = None
        self._buses.update(dict.fromkeys(family, top))
        return top

    def lineage(self, item: Object) -> list[Object]:
        """The object, its parent and so on, up to its bus."""
        top, line = self.bus(item), [item]
        while line[-1] is not top:
            line.append(self.model.follow(line[-1], "parent") or top)
        return line

    def phases(self, item: Object) -> str:
        """The letters of `phases`, which a child that has none takes from its parent."""
        if "phases" not in item.properties:
            item = next((o for o in self.lineage(item) if "phases" in o.properties), item)
        written = self.model.text(item, "phases")
        letters = _letters(written)
        if letters is None:
            cause = f"phases {quoted(written)} is not a set of the letters A B C N D G S"
            raise self.model.error(item, "phases", cause)
        return letters

    def is_delta(self, node: Object) -> bool:
        """A child takes its parent's phases, but not its connection."""
        return "phases" in node.properties and "D" in self.phases(node)

    def primary(self, item: Object) -> str:
        """The phases among A, B and C that feed an object, looking along a secondary if need be."""
        if found := _main(self.phases(item)):
            return found
        queue = [item, self.bus(item)]
        seen = set(queue)
        for here in queue:
            if found := _main(self.phases(here)):
                return found
            for other in self._secondary.get(here, ()):
                if other not in seen:
                    seen.add(other)
                    queue.append(other)
        return "ABC"

    @cached_property
    def _secondary(self) -> dict[Object, list[Object]]:
        neighbours: dict[Object, list[Object]] = {}
        for link in self.links:
            if link.item.kind in ("triplex_line", "transformer"):
                neighbours[link.item] = [link.start, link.finish]
                for bus in (link.start, link.finish):
                    neighbours.setdefault(bus, []).append(link.item)
        return neighbours

    def own_phases(self, link: Object) -> str:
        """Only a device's phases decide anything, so another link's need not be readable."""
        if link.kind in DEVICES:
            return _main(self.phases(link)) or "ABC"
        return _main(link.properties.get("phases", "").upper()) or "ABC"

    def _end(self, link: Object, side: str) -> Object:
        node = self.model.named.get(link.properties.get(side, "")) or self.model.follow(link, side)
        if node is None:
            raise self.model.error(link, None, f"the link has no '{side}'")
        if node.kind in LINKS:
            raise self.model.error(link, side, f"'{side}' names a {node.kind}, not a node")
        return self.bus(node)

    def _cut(self, link: Object) -> str:
        if link.kind not in DEVICES:
            plain = "status" not in link.properties and link not in self.snapshot.players
            return "" if plain or self._closed(link, "status") else "ABC"
        if not self._closed(link, "status"):
            return "ABC"
        own = self.own_phases(link)
        # Exporters mix up a fuse's `_status` and a switch's `_state`, and the meaning is plain.
        cut = "".join(
            phase
            for phase in own
            if not all(self._closed(link, f"phase_{phase}_{w}") for w in ("state", "status"))
        )
        mode = self.model.text(link, "operating_mode").upper() or "BANKED"
        if mode not in ("BANKED", "INDIVIDUAL", "0", "1"):
            cause = f"operating_mode {quoted(mode)} is neither BANKED nor INDIVIDUAL"
            raise self.model.error(link, "operating_mode", cause)
        if link.kind != "fuse" and mode in ("BANKED", "1"):  # the phases vote
            return "ABC" if 2 * len(cut) > len(own) else ""
        return "ABC" if cut == own else cut

    def _closed(self, link: Object, name: str) -> bool:
        word = self.snapshot.word(link, name).upper() or "CLOSED"
        if word in _CLOSED:
            return _CLOSED[word]
        if word.isalpha() and self.snapshot.word(link, name) not in self.model.schedules:
            raise self.model.error(link, name, f"{name} {quoted(word)} is neither open nor closed")
        # A schedule or a player gives a number, which GridLAB-D cuts down to a whole one.
        return int(self.snapshot.number(link, name, "pu").real) != 0


@cache
def _letters(written: str) -> str | None:
    letters = re.sub(r"[|\s]", "", written).upper()
    return letters if re.fullmatch("[ABCNDGS12]*", letters) else None


@cache
def _main(letters: str) -> str:
    return "".join(phase for phase in "ABC" if phase in letters)
