"""Which of the primary's phases each node draws on. On a secondary, nodes 1 and 2 are legs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from feedersense.feeder.zones import Phases, spread
from feedersense.formats.opendss.elements import Link, Terminal

Node = tuple[str, int]

_UNITS: dict[int, Phases] = {1: (1.0, 0.0, 0.0), 2: (0.0, 1.0, 0.0), 3: (0.0, 0.0, 1.0)}
_REGULATING = 1.3  # a transformer whose ratio is nearer 1 than this is a regulator


class Phasing:
    def __init__(self, sources: Sequence[Terminal], links: Sequence[Link]) -> None:
        feeds: dict[Node, list[tuple[list[Node], list[Node]]]] = defaultdict(list)
        for link in links:
            for other in link.terminals[1:]:
                for one, two in _joins(link, link.terminals[0], other):
                    for start, finish in ((one, two), (two, one)):
                        for node in start:
                            feeds[node].append((start, finish))
        self._shares = {(s.bus, n): _UNITS[n] for s in sources for n in s.nodes if n in _UNITS}
        queue = list(self._shares)
        for node in queue:
            for start, finish in feeds[node]:
                new = [each for each in finish if each not in self._shares]
                if new and all(each in self._shares for each in start):
                    self._shares |= dict.fromkeys(new, _mean(self._shares[n] for n in start))
                    queue += new

    def shares(self, bus: str, nodes: Iterable[int]) -> Phases:
        """Of something that is connected to these nodes. They add up to 1."""
        known = (self._shares.get((bus, node)) or _UNITS.get(node) for node in nodes)
        return _mean(filter(None, known))

    def letters(self, bus: str, nodes: Sequence[int]) -> str:
        shares = self.shares(bus, nodes) if nodes else (0, 0, 0)
        return "".join(letter for letter, share in zip("ABC", shares, strict=True) if share)


def _joins(link: Link, one: Terminal, two: Terminal) -> list[tuple[list[Node], list[Node]]]:
    """Conductor by conductor; but a single-phase transformer's winding acts as one."""
    first, second = ([(end.bus, node) for node in end.nodes if node] for end in (one, two))
    if one.kv and link.phases == 1:
        regulates = max(one.kv, two.kv) < _REGULATING * min(one.kv, two.kv)
        if not (regulates and len(first) == len(second)):
            return [
                ([node for node in first if node[1] < 4], [node for node in second if node[1] < 4])
            ]
    pairs = list(zip(one.nodes, two.nodes, strict=False))[: max(link.phases, 2 * bool(one.kv))]
    return [([(one.bus, a)], [(two.bus, b)]) for a, b in pairs if a and b]


def _mean(shares: Iterable[Phases]) -> Phases:
    return spread(1.0, [sum(column) for column in zip(*shares, strict=True)])
