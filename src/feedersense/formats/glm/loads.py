"""Collect every load of a model, and say what was estimated or left out."""

from collections import Counter, defaultdict

from feedersense.feeder.circuit import Load
from feedersense.feeder.meters import Metered
from feedersense.feeder.zones import Phases, spread
from feedersense.formats.glm import classes
from feedersense.formats.glm.generation import generation_warnings
from feedersense.formats.glm.model import Object
from feedersense.formats.glm.network import Network
from feedersense.formats.glm.power import draw, load_terms
from feedersense.wording import counted, listed


class Loads:
    """`metered` figures replace those of an object and of all that hangs from it."""

    def __init__(self, network: Network, house_kw: float, metered: dict[Object, Metered]) -> None:
        self.all: list[Load] = []
        self._network = network
        self._house_kw = house_kw
        self._metered = metered
        self._under_meter: dict[Object, list[Phases]] = defaultdict(list)
        self._houses = 0
        self._simulated: Counter[str] = Counter()
        self._unread: dict[str, None] = {}
        self._absent: dict[str, float] = {}
        self._exported_kw = 0.0
        self._generators: list[Object] = []
        for item in network.model.objects:
            if item.kind not in classes.LINKS:
                self._add(item)
        for item, meter in metered.items():
            self._add_metered(item, meter)

    def _add(self, item: Object) -> None:
        network = self._network
        if item.kind in classes.GENERATORS:
            self._generators.append(item)
            return
        owner = self._meter_over(item) if self._metered else None
        replaced = owner is not None and self._metered[owner].load_kw is not None
        if item.kind in classes.SIMULATED:
            housed = any(above.kind in classes.HOUSES for above in network.lineage(item))
            self._simulated.update([] if housed or replaced else [item.kind])
        terms, odd = load_terms(
            tuple(network.snapshot.names(item)), item.kind in classes.TRIPLEX_NODES
        )
        if item.kind in classes.HOUSES:
            self._houses += not replaced
            phase_kw = self._evenly(item, self._house_kw)
        elif item.kind in classes.NODES:
            for name in odd:
                self._unread[f"{name} of {item.label}"] = None
            if not terms:
                return
            drawn = draw(network, item, terms)
            phase_kw = drawn.phase_kw
            self._exported_kw += 0 if replaced else drawn.exported_kw
            if drawn.absent_kw and not replaced:
                self._absent[item.label] = self._absent.get(item.label, 0) + drawn.absent_kw
        else:
            names = [*(term.name for term in terms), *odd]
            if names and item.kind not in classes.SIMULATED:
                self._unread[f"{names[0]} of {item.label} (class {item.kind})"] = None
            return
        if owner is not None:
            self._under_meter[owner].append(phase_kw)
        elif any(phase_kw):
            self.all.append(Load(network.number(network.bus(item)), phase_kw))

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
        bus = self._network.number(self._network.bus(item))
        self.all.append(Load(bus, spread(load_kw, like), meter.sigma_kw))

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
        if self._unread:
            found.append(f"not counted, though it looks like load: {listed(self._unread)}")
        return found + generation_warnings(self._network, self._generators, self._exported_kw)
