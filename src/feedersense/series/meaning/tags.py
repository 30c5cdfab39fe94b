"""A tag names one series of values: one channel of one meter, in one unit.

In a wide table, a column's heading is its tag. In a long table, a tag is put together from a row's
name, channel and unit and from the heading of the values. Files and streams both do that here.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from feedersense.series.meaning.vocabulary import (
    AMPS,
    KW,
    KWH,
    Quantity,
    Unit,
    stated_by_channel,
    unit_of_cell,
)

# The name of rows that name no meter.
UNNAMED = "value"

_CUMULATIVE = "cumulative"
_COMPOSED = re.compile(r"(.*) \{([^{}|]*)\|([^{}|]*)\|([^{}|]*)\}", re.DOTALL)
_BASE_UNITS = {Quantity.ENERGY: KWH.name, Quantity.CURRENT: AMPS.name, Quantity.POWER: ""}


class ValueColumn(NamedTuple):
    """A column of values in a long table."""

    channel: str  # its heading if that states a phase, a direction or a tariff, and otherwise ""
    unit: Unit
    is_cumulative: bool = False  # whether its heading says that it is a register


class TaggedValues(NamedTuple):
    tag: str
    unit: Unit  # as it was stated
    scale: float  # from that unit to the tag's


class TagParts(NamedTuple):
    name: str
    row_channel: str = ""
    column_channel: str = ""
    unit_name: str = ""

    @property
    def unit(self) -> Unit | None:
        name = self.unit_name.removeprefix(_CUMULATIVE).strip()
        return unit_of_cell(name) if name else None


def tags_of_row(
    name: str,
    channel: str,
    unit_cell: str,
    columns: Sequence[ValueColumn],
    *,
    is_unit_declared: bool,
) -> list[TaggedValues]:
    """Return the tag of each of a row's values.

    A prefix such as M is applied at once, so a meter keeps its tag if it changes from kW to MW.
    """
    of_row = unit_of_cell(unit_cell) if unit_cell else stated_by_channel(channel).unit
    tagged = []
    for column in columns:
        unit = of_row or column.unit
        if is_unit_declared and unit.quantity is not Quantity.OTHER:
            # The declared unit is applied later, to every tag.
            unit = KW
        unit_name = _BASE_UNITS.get(unit.quantity, unit.name)
        if column.is_cumulative and unit != KW:
            unit_name = f"{_CUMULATIVE} {unit_name}".strip()
        tag = composed(TagParts(name, channel, column.channel, unit_name))
        tagged.append(TaggedValues(tag, unit, unit.scale))
    return tagged


def composed(parts: TagParts) -> str:
    """Return a tag such as `meter_7 {E1||kWh}`. With nothing but a name, the tag is that name."""
    name, *details = parts
    if not any(details):
        return name
    return f"{name} {{{'|'.join(re.sub('[{}|]', ' ', detail) for detail in details)}}}"


def parts_of(tag: str) -> TagParts:
    found = _COMPOSED.fullmatch(tag)
    return TagParts(*found.groups()) if found else TagParts(tag)


def phase_tags(tag: str) -> list[str]:
    """Return the tags of the phases A, B and C of a tag."""
    return [composed(parts_of(tag)._replace(column_channel=phase)) for phase in "ABC"]


def shown(tag: str) -> str:
    """Return a tag as a message shows it."""
    return " ".join(dict.fromkeys(filter(None, parts_of(tag))))
