"""Each bus's voltage and primary phases, from the source and the transformers on the way."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from feedersense.errors import InputError
from feedersense.feeder.circuit import DEVICES
from feedersense.feeder.zones import Phases
from feedersense.formats.glm.model import Object
from feedersense.formats.glm.network import Link, Network
from feedersense.wording import counted, listed

# Regulators and taps keep a bus this near its nominal voltage; a wrong one is off by √3 or more.
_TOLERANCE = 0.12
_LOW_VOLTS = 1000


class Voltages:
    """Most models have constant power and no delta-wye transformer, and never need the walk."""

    def __init__(self, network: Network, sources: Sequence[Object]) -> None:
        self._network = network
        self._sources = sources
        self._wrong: dict[Object, str] = {}
        self._low: dict[str | None, bool] = {}  # by how the nominal voltage is written

    def at(self, node: Object) -> tuple[float, float]:
        """Line to neutral: the voltage that a node has, and its nominal one. 0 if unknown."""
        bus = self._network.bus(node)
        nominals = map(self._nominal, reversed(self._network.lineage(node)))
        nominal = next(filter(None, nominals), 0.0)  # a child has its parent's, whatever it says
        volts = _settled(self._volts.get(bus, 0.0), nominal)
        if nominal and volts != nominal:
            self._wrong[bus] = f"{bus.label} has {volts:,.0f} V, not {nominal:,.0f}"
        return volts, nominal or volts

    def is_secondary(self, line: Link) -> bool:
        """Whether it is at low voltage, on a feeder whose source is not."""
        return self._is_low(line.finish) and not any(map(self._is_low, self._sources))

    def _is_low(self, bus: Object) -> bool:
        text = bus.properties.get("nominal_voltage")
        if text not in self._low:
            self._low[text] = False
            with suppress(InputError):
                self._low[text] = 0 < self._nominal(bus) < _LOW_VOLTS
        return self._low[text]

    def on_primary(self, bus: Object, phase_kw: Phases) -> Phases:
        """Behind a delta-wye service transformer, each phase draws on two of the primary's."""
        for turn in self._turns.get(bus, ()):
            a, b, c = ((phase_kw[n] + phase_kw[(n + turn) % 3]) / 2 for n in range(3))
            phase_kw = a, b, c
        return phase_kw

    def warnings(self) -> list[str]:
        if not self._wrong:
            return []
        return [
            f"nominal_voltage disagrees with the source and the transformers at "
            f"{counted(len(self._wrong), 'bus')} with constant impedance or current, and that load "
            f"is taken at the voltage that they give: {listed(self._wrong.values(), most=3)}"
        ]

    @cached_property
    def _walk(self) -> dict[Object, tuple[Object, Link] | None]:
        """Each bus, after the one that feeds it and with that link. Open links are used last."""
        neighbours: dict[Object, list[tuple[Object, Link]]] = {}
        for link in self._network.links:
            neighbours.setdefault(link.start, []).append((link.finish, link))
            neighbours.setdefault(link.finish, []).append((link.start, link))
        fed: dict[Object, tuple[Object, Link] | None] = {}

        def spread(queue: list[Object], closed_only: bool) -> None:
            for bus in queue:
                for other, link in neighbours.get(bus, ()):
                    if other not in fed and not (closed_only and link.cut == "ABC"):
                        fed[other] = bus, link
                        queue.append(other)

        for bus in map(self._network.bus, self._sources):
            if bus not in fed:
                fed[bus] = None
                spread([bus], closed_only=True)
        spread(list(fed), closed_only=False)
        return fed

    @cached_property
    def _volts(self) -> dict[Object, float]:
        volts: dict[Object, float] = {}
        for bus, step in self._walk.items():
            if step is None:
                volts[bus] = _settled(self._held(bus), self._nominal(bus))
            elif step[1].item.kind == "transformer":
                worked_out = volts[step[0]] * self._ratio(step[1], bus)
                volts[bus] = _settled(worked_out, self._nominal(bus))
            else:
                volts[bus] = volts[step[0]] or self._nominal(bus)
        return volts

    def _held(self, bus: Object) -> float:
        """The voltage at which a source is held, if it states one."""
        if volts := self._size(bus, "positive_sequence_voltage"):
            return volts
        stated = [volts for end in "ABC12" if (volts := self._size(bus, f"voltage_{end}"))]
        return sum(stated) / len(stated) if stated else 0.0

    def _ratio(self, transformer: Link, towards: Object) -> float:
        """0 if the model does not say."""
        settings = self._configuration(transformer)
        if settings is None:
            return 0.0
        given, taken = (
            self._size(settings, f"{side}_voltage") for side in ("secondary", "primary")
        )
        if towards is transformer.start:
            given, taken = taken, given
        return given / taken if taken else 0.0

    @cached_property
    def _turns(self) -> dict[Object, tuple[int, ...]]:
        """A transformer with a device below it is left alone: sensors there see its own phases."""
        if not any(map(_is_delta_wye, self._network.model.objects)):
            return {}
        above_device: set[Object] = set()
        for bus, above, link in reversed(list(self._steps())):
            if bus in above_device or link.item.kind in DEVICES:
                above_device.add(above)
        turns: dict[Object, tuple[int, ...]] = {}
        for bus, above, link in self._steps():
            turns[bus] = turns.get(above, ())
            settings = self._configuration(link) if link.item.kind == "transformer" else None
            if settings and _is_delta_wye(settings):
                step_up = self._ratio(link, bus) > 1
                turns[bus] += () if bus in above_device else (2 if step_up else 1,)
        return turns

    def _steps(self) -> Iterator[tuple[Object, Object, Link]]:
        return ((bus, *step) for bus, step in self._walk.items() if step)

    def _configuration(self, transformer: Link) -> Object | None:
        with suppress(InputError):
            return self._network.model.follow(transformer.item, "configuration")
        return None

    def _nominal(self, node: Object) -> float:
        return self._size(node, "nominal_voltage")

    def _size(self, item: Object, name: str) -> float:
        """0 if it cannot be read, since each of these voltages has another to fall back on."""
        with suppress(InputError):
            return abs(self._network.snapshot.number(item, name, "V"))
        return 0.0


def _is_delta_wye(configuration: Object) -> bool:
    return configuration.properties.get("connect_type") in ("DELTA_GWYE", "3")


def _settled(worked_out: float, nominal: float) -> float:
    return (
        nominal
        if not worked_out or abs(worked_out - nominal) <= _TOLERANCE * nominal
        else worked_out
    )
