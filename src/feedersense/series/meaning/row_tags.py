"""Give each row of a whole long table its tags."""

from typing import Any, NamedTuple

import numpy as np

from feedersense.series.declarations import Declarations
from feedersense.series.meaning.tags import TaggedValues, tags_of_row
from feedersense.series.meaning.vocabulary import UNSTATED, Quantity
from feedersense.series.parse.rows import Codes, Rows, in_use, paired
from feedersense.wording import quoted

_Key = tuple[str, str, str]  # a row's name, channel and unit


class RowTags(NamedTuple):
    codes: Codes  # by row
    tags: list[list[str]]  # by code, and then by column of values
    stated_as_power: set[str]


def tags_of_long_table(rows: Rows, stamps: Codes, declared: Declarations) -> RowTags:
    """This also brings the table's numbers to the units of their tags."""
    codes, keys = _keys(rows)
    columns = list(rows.header.values.values())
    tagged = [
        tags_of_row(*key, columns, is_unit_declared=declared.unit is not None) for key in keys
    ]
    for code, (name, _, _) in enumerate(keys):
        if not name:
            raise rows.error(int((codes == code).argmax()), "the row has no name")
    _refuse_change_of_unit(rows, stamps, codes, keys, tagged)
    scales = np.array([[each.scale for each in of_row] for of_row in tagged])
    if (scales != 1).any():
        rows.numbers *= scales[codes]

    # Rows in kW and rows in MW have one tag.
    distinct: dict[tuple[str, ...], int] = {}
    renumbered = [
        distinct.setdefault(tuple(each.tag for each in of_row), len(distinct)) for of_row in tagged
    ]
    if len(distinct) < len(keys):
        codes = np.array(renumbered, np.int32)[codes]
    stated_as_power = {
        each.tag
        for of_row in tagged
        for each in of_row
        if each.unit.quantity is Quantity.POWER and each.unit != UNSTATED
    }
    return RowTags(codes, list(map(list, distinct)), stated_as_power)


def _keys(rows: Rows) -> tuple[Codes, list[_Key]]:
    header = rows.header
    assert header.name is not None
    codes, names = in_use(*rows.labels[header.name])
    keys: list[Any] = [(str(name),) for name in names]
    for column in (header.channel, header.unit):
        if column is None:
            keys = [(*key, "") for key in keys]
        else:
            codes, pairs = paired((codes, keys), rows.labels[column])
            keys = [(*key, str(cell)) for key, cell in pairs]
    return codes, keys


def _refuse_change_of_unit(
    rows: Rows, stamps: Codes, codes: Codes, keys: list[_Key], tagged: list[list[TaggedValues]]
) -> None:
    """A meter may give power and energy side by side.

    But a change from one to the other is a slip.
    """
    latest: dict[tuple[str, str], int] = {}
    for code, (name, channel, unit) in enumerate(keys):
        if tagged[code][0].unit.quantity is Quantity.OTHER:
            continue
        earlier = latest.setdefault((name, channel), code)
        if tagged[earlier][0].tag == tagged[code][0].tag:
            continue
        is_read = ~np.isnan(rows.numbers).all(axis=1)
        earlier_rows = np.flatnonzero((codes == earlier) & is_read)
        later_rows = np.flatnonzero((codes == code) & is_read)
        are_beside = np.isin(stamps[later_rows], stamps[earlier_rows]).any()
        if len(earlier_rows) and len(later_rows) and not are_beside:
            raise rows.error(
                int(earlier_rows[0]),
                f"the unit is {quoted(keys[earlier][2])} here, but {quoted(unit)} later for the "
                "same "
                "name; correct the file, or declare the unit with --unit",
            )
