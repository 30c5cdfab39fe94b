"""Where a model's objects ended up, so that a meter's history can be named for any of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from feedersense.feeder.circuit import Bus, Load


@dataclass(frozen=True)
class Customers:
    """Empty for a feeder table, which has only zones."""

    objects: Mapping[str, Bus] = field(default_factory=dict)
    sections: Mapping[Bus, Bus] = field(default_factory=dict)  # where it is not the bus itself
    zones: Mapping[Bus, str] = field(default_factory=dict)  # each served section's device
    loads: Sequence[Load] = ()

    def zone_at(self, bus: Bus) -> str | None:
        """None if the source does not reach it."""
        return self.zones.get(self.sections.get(bus, bus))
