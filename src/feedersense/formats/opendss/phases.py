"""Follow supply conductor by conductor: which nodes it reaches, and from which primary phases.

On a secondary, nodes 1 and 2 are legs.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import combinations

from feedersense.feeder.zones import Phases, spread
from feedersense.formats.opendss.elements import Draw, Link, Terminal

Node = tuple[str, int]
Join = tuple[list[Node], list[Node]]  # either side is fed if all of the other is

_UNITS: dict[int, Phases] = {1: (1.0, 0.0, 0.0), 2: (0.0, 1.0, 0.0), 3: (0.0, 0.0, 1.0)}
_REGULATING = 1.3  # a transformer whose ratio is nearer 1 than this is a regulator


class Phasing:
    """`earthed` are the terminals of shunts. The bus `head` is a source if none reaches it."""

    def __init__(
        self,
        sources: Sequence[Terminal],
        links: Sequence[Link],
        earthed: Sequence[Terminal],
        head: str | None,
    ) -> None:
        self._links, self._earthed = links, earthed
        self._feeds: dict[Node, list[Join]] = defaultdict(list)
        opened = []
        for link in links:
            for join, is_open in _joins(link):
                if is_open:
                    opened.append(join)
                else:
                    self._add(join)
        self._shares = {(s.bus, n): _UNITS[n] for s in sources for n in s.nodes if n in _UNITS}
        self._spread(list(self._shares))
        if head is not None and not any((head, node) in self._shares for node in _UNITS):
            self._shares |= {(head, node): unit for node, unit in _UNITS.items()}
            self._spread([(head, node) for node in _UNITS])
        self.live = set(self._shares)
        for join in opened:
            self._add(join)
        self._spread([node for one, two in opened for node in (*one, *two) if node in self.live])
        self._reached = {bus for bus, _ in self._shares}

    def _add(self, join: Join) -> None:
        for way in (join, join[::-1]):
            for node in way[0]:
                self._feeds[node].append(way)

    def _spread(self, queue: list[Node]) -> None:
        shares = self._shares
        for node in queue:
            for start, finish in self._feeds.get(node, ()):
                new = [each for each in finish if each not in shares]
                if new and all(each in shares for each in start):
                    own = _mean(tuple(shares[n] for n in start)) if start[1:] else shares[node]
                    shares.update(dict.fromkeys(new, own))
                    queue += new

    def shares(self, bus: str, nodes: Iterable[int]) -> Phases:
        """Of something that is connected to these nodes. They add up to 1."""
        known = [own for n in nodes if (own := self._shares.get((bus, n)) or _UNITS.get(n))]
        return known[0] if len(known) == 1 else _mean(tuple(known))

    def letters(self, bus: str, nodes: Sequence[int]) -> str:
        return _letters(self.shares(bus, nodes)) if nodes else ""

    def carrying(self, link: Link) -> list[int]:
        """The positions of its conductors that a phase would reach, if all were closed.

        A neutral has none, nor has a tap on a phase that its bus lacks. Where no source leads at
        all, nothing tells them apart.
        """
        ends, every = link.terminals, range(link.phases)
        if not any(end.bus in self._reached for end in ends):
            return list(every)
        if ends[0].kv and link.phases == 1:
            return [0] * any((end.bus, node) in self._shares for end in ends for node in end.nodes)
        return [n for n in every if any((end.bus, end.nodes[n]) in self._shares for end in ends)]

    def supplied(self, draw: Draw) -> tuple[list[int], list[int]]:
        """The nodes from which it draws, and those from which it would but cannot."""
        bus, nodes, _, opened = draw.terminal
        if draw.is_whole:
            live = [node for node in nodes if (bus, node) in self.live]
            lost = any(node and node not in live and self._is_phase(bus, node) for node in nodes)
            return ([], nodes) if opened or lost or not live else (live, [])
        legs = nodes[:-1]  # the last is its star point
        live = [n for at, n in enumerate(legs) if (bus, n) in self.live and at not in opened]
        return live, [node for node in legs if node not in live]

    def lacks(self, bus: str, nodes: Iterable[int]) -> bool:
        """Whether one of them is a phase that no closing of switches would bring."""
        return any((bus, n) not in self._shares and self._is_phase(bus, n) for n in nodes)

    def _is_phase(self, bus: str, node: int) -> bool:
        return (bus, node) in self._shares or (node in _UNITS and (bus, node) not in self._neutrals)

    @cached_property
    def _neutrals(self) -> set[Node]:
        """Those that are numbered as phases, but lead to the ground or to a neutral."""
        queue = [(end.bus, node) for end in self._earthed for node in end.nodes]
        for link in (link for link in self._links if not link.terminals[0].kv):
            one, two = link.terminals[:2]
            for a, b in zip(one.nodes, two.nodes, strict=False):
                queue += [(one.bus, a), (two.bus, b)] * (a not in _UNITS or b not in _UNITS)
        found = set(queue)
        for node in queue:
            new = [
                f[0] for s, f in self._feeds.get(node, ()) if len(s + f) == 2 and f[0] not in found
            ]
            found.update(new)
            queue += new
        return found


def _joins(link: Link) -> Iterator[tuple[Join, bool]]:
    """With whether each is open. A single-phase transformer's winding acts as one."""
    for one, two in combinations(link.terminals, 2):
        if one.bus == two.bus:
            continue
        if one.kv and link.phases == 1:
            first, second = ([(end.bus, node) for node in end.nodes if node] for end in (one, two))
            regulates = max(one.kv, two.kv) < _REGULATING * min(one.kv, two.kv)
            if not (regulates and len(first) == len(second)):
                first, second = ([n for n in own if n[1] < 4] or own[:1] for own in (first, second))
                yield (first, second), bool(one.opened or two.opened)
                continue
        for at in range(min(max(link.phases, 2 * bool(one.kv)), len(one.nodes), len(two.nodes))):
            if one.nodes[at] and two.nodes[at]:
                join = [(one.bus, one.nodes[at])], [(two.bus, two.nodes[at])]
                own = at if at < link.phases else 0
                yield join, own in one.opened or own in two.opened


@cache
def _letters(shares: Phases) -> str:
    return "".join(letter for letter, share in zip("ABC", shares, strict=True) if share)


@cache
def _mean(shares: tuple[Phases, ...]) -> Phases:
    return spread(1.0, [sum(column) for column in zip(*shares, strict=True)])
