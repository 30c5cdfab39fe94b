"""Collect every load of a model, and say what was estimated or left out."""

from collections import Counter, defaultdict

from feedersense.errors import InputError
from feedersense.feeder.circuit import Load
from feedersense.feeder.meters import Metered
from feedersense.feeder.zones import Phases, spread
from feedersense.formats.glm import classes
from feedersense.formats.glm.generation import generation_warnings
from feedersense.formats.glm.houses import fixed_houses
from feedersense.formats.glm.model import Object
from feedersense.formats.glm.network import Network
from feedersense.formats.glm.power import draw, load_terms
from feedersense.formats.glm.voltages import Voltages
from feedersense.wording import counted, listed

_PLAIN_NODES = classes.NODES - classes.SIMULATED


class Loads:
    """`metered` figures replace those of an object and of all that hangs from it."""

    def __init__(
        self, network: Network, voltages: Voltages, house_kw: float, metered: dict[Object, Metered]
    ) -> None:
        self.all: list[Load] = []
        self._network = network
        self._voltages = voltages
        self._house_kw = house_kw
        self._metered = metered
        self._fixed = fixed_houses(network)
        self._under_meter: dict[Object, list[Phases]] = defaultdict(list)
        self._houses = 0
        self._simulated: Counter[str] = Counter()
        self._unread: dict[str, None] = {}
        self._absent: dict[str, float] = {}
        self._netted: dict[str, float] = {}
        self._exported_kw = 0.0
        self._generators: list[Object] = []
        for item in network.model.objects:
            if item.kind in classes.GENERATORS:
                self._generators.append(item)
            elif item.kind not in classes.LINKS and not self._is_bare(item):
                self._add(item)
        for item, meter in metered.items():
            self._add_metered(item, meter)

    def _is_bare(self, item: Object) -> bool:
        """Most objects are nodes with no load, and this is the quick way past them."""
        if item.kind not in _PLAIN_NODES or item in self._network.snapshot.players:
            return False
        terms, odd = load_terms(tuple(item.properties), item.kind in classes.TRIPLEX_NODES)
        return not (terms or odd or self._metered)

    def _add(self, item: Object) -> None:
        network = self._network
        owner = self._meter_over(item) if self._metered else None
        replaced = owner is not None and self._metered[owner].load_kw is not None
        try:
            parts = self._parts(item, replaced)
        except InputError as fault:
            if not replaced:
                self.all.append(Load(network.numbers[network.bus(item)], (0, 0, 0), fault=fault))
            return
        bus = network.bus(item)
        names = (item.label,) if bus is item else tuple(o.label for o in network.lineage(item))
        for phase_kw, whole in parts:
            primary_kw = self._voltages.on_primary(bus, phase_kw)
            if owner is not None:
                self._under_meter[owner].append(primary_kw)
            elif any(primary_kw):
                self.all.append(Load(network.numbers[bus], primary_kw, None, whole, None, names))

    def _parts(self, item: Object, replaced: bool) -> list[tuple[Phases, bool]]:
        """What one object draws. Nothing is noted of one whose load is `replaced`."""
        network = self._network
        if item.kind in classes.SIMULATED and not replaced:
            housed = any(above.kind in classes.HOUSES for above in network.lineage(item))
            self._simulated.update([] if housed else [item.kind])
        if item.kind in classes.HOUSES:
            return [(self._evenly(item, self._house(item, replaced)), False)]
        names = tuple(network.snapshot.names(item))
        terms, odd = load_terms(names, item.kind in classes.TRIPLEX_NODES)
        if item.kind not in classes.NODES:
            if item.kind not in classes.SIMULATED and not replaced:
                self._note_stranger(item, [*(term.name for term in terms), *odd])
            return []
        for name in odd:
            self._unread[f"{name} of {item.label}"] = None
        if not terms:
            return []
        drawn = draw(network, self._voltages, item, terms)
        if not replaced:
            self._exported_kw += drawn.exported_kw
            for notes, kw in ((self._absent, drawn.absent_kw), (self._netted, drawn.netted_kw)):
                if kw:
                    notes[item.label] = notes.get(item.label, 0) + kw
        return drawn.parts

    def _house(self, house: Object, replaced: bool) -> float:
        if house in self._fixed:
            number = self._network.snapshot.number
            load_kw = sum(number(load, "base_power", "kW").real for load in self._fixed[house])
            self._exported_kw -= 0 if replaced else min(load_kw, 0)
            return max(load_kw, 0)
        self._houses += not replaced
        return self._house_kw

    def _note_stranger(self, item: Object, load_like: list[str]) -> None:
        """An object of a class that we do not read, which may draw power all the same."""
        if load_like:
            self._unread[f"{load_like[0]} of {item.label} (class {item.kind})"] = None
        elif item.kind not in classes.OBSERVERS:
            parent = self._network.model.follow(item, "parent")
            if parent is not None and parent.kind in classes.NODES:
                self._unread[f"{item.label} (class {item.kind})"] = None

    def _meter_over(self, item: Object) -> Object | None:
        owners = [above for above in self._network.lineage(item) if above in self._metered]
        if len(owners) > 1:
            cause = f"{owners[0].label} hangs from {owners[1].label}, which has a row too"
            raise self._metered[owners[0]].error(cause)
        return owners[0] if owners else None

    def _add_metered(self, item: Object, meter: Metered) -> None:
        written = [sum(phase) for phase in zip(*self._under_meter[item], strict=True)]
        load_kw = sum(written) if meter.load_kw is None else meter.load_kw
        like = meter.phase_kw or (written if any(written) else self._evenly(item, 1.0))
        bus = self._network.numbers[self._network.bus(item)]
        names = tuple(above.label for above in self._network.lineage(item))
        self.all.append(Load(bus, spread(load_kw, like), meter.sigma_kw, names=names))

    def _evenly(self, item: Object, load_kw: float) -> Phases:
        own = self._network.primary(item)
        return spread(load_kw, [phase in own for phase in "ABC"])

    def warnings(self) -> list[str]:
        found = []
        if self._houses:
            found.append(
                f"{counted(self._houses, 'house')} with no fixed load: each is estimated at "
                f"{self._house_kw:g} kW; change that with --house-kw, or use --loads"
            )
        if self._simulated:
            kinds = listed(f"{count} {kind}" for kind, count in sorted(self._simulated.items()))
            found.append(f"simulated load is not counted ({kinds}); give it with --loads")
        if self._absent:
            found.append(
                f"{sum(self._absent.values()):,.3f} kW is written for a phase that its node "
                f"lacks, and is not counted: {listed(self._absent)}"
            )
        if self._netted:
            found.append(
                f"constant current at an angle that gives {sum(self._netted.values()):,.3f} kW of "
                f"negative power lowers the load, as in GridLAB-D, at {listed(self._netted)}"
            )
        if self._unread:
            found.append(f"this is not counted, though it looks like load: {listed(self._unread)}")
        return found + generation_warnings(self._network, self._generators, self._exported_kw)
