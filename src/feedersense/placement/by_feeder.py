"""Split a list of devices, which may be on any of several feeders, into one for each feeder."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, site_spellings
from feedersense.files.tables import Layout, has_header, parse_table, table_text
from feedersense.model.sensors import is_json, read_sensors, records_in
from feedersense.wording import Spellings, listed, quoted, suggestion


class _Row(NamedTuple):
    feeder: str  # blank if the list does not say
    device: str
    figure: object = None
    line: int | None = None


def split_among(
    feeders: Sequence[Feeder], source: Any, layout: Layout, encoding: str | None
) -> list[Any]:
    """Return what `place` takes for each feeder: names, or a mapping if the list has figures.

    A device belongs to the feeder in its `feeder` column, or else to the one feeder that has it.
    `source` may also map the feeders' names to their own lists.
    """
    if source is None:
        return [None] * len(feeders)
    names = [feeder.name for feeder in feeders]
    if isinstance(source, Mapping) and source and source.keys() <= set(names):
        return [source.get(name, {} if layout.numeric else ()) for name in names]
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    owners: dict[str, list[int]] = {}
    for position, feeder in enumerate(feeders):
        for site in {name.casefold() for name in site_spellings(feeder).names}:
            owners.setdefault(site, []).append(position)
    spellings = Spellings(names)
    lists: list[dict[str, object]] = [{} for _ in feeders]
    for row in _rows(source, layout, encoding, feeders[0]):
        try:
            position = _owner(row, names, spellings, owners.get(row.device.casefold(), []))
            if layout.numeric and row.device in lists[position]:
                raise InputError(f"the device {quoted(row.device)} is repeated")
        except InputError as error:
            raise InputError(error.cause, path, row.line) from None
        lists[position][row.device] = row.figure
    return [found if layout.numeric else list(found) for found in lists]


def _owner(row: _Row, names: list[str], spellings: Spellings, owners: list[int]) -> int:
    device = quoted(row.device)
    if row.feeder:
        name = spellings.get(row.feeder)
        if name is None:
            hint = suggestion(row.feeder, names)
            raise InputError(f"the feeder {quoted(row.feeder)} is not among those given{hint}")
        if names.index(name) not in owners:
            raise InputError(f"the feeder {name} has no device {device}")
        return names.index(name)
    if not owners:
        raise InputError(f"none of the feeders has a device {device}")
    if len(owners) > 1:
        several = listed(names[position] for position in owners)
        raise InputError(f"{device} is on {several}; say which is meant in a column `feeder`")
    return owners[0]


def _rows(source: Any, layout: Layout, encoding: str | None, any_feeder: Feeder) -> Iterator[_Row]:
    if isinstance(source, Mapping):
        yield from (_Row("", str(name), figure) for name, figure in source.items())
    elif hasattr(source, "feeders"):
        yield from (
            _Row(plan.feeder.name, name) for plan in source.feeders for name in plan.sensors
        )
    elif not isinstance(source, str | os.PathLike):
        yield from (_Row("", str(name)) for name in getattr(source, "sensors", source))
    elif not layout.numeric and is_json(text := table_text(source, encoding, layout)):
        for record in records_in(text):
            if not isinstance(sensors := record.get("sensors"), list):
                raise InputError('"sensors" must be a list of device names', source)
            yield from (_Row(str(record.get("feeder") or ""), str(name)) for name in sensors)
    elif layout.numeric or has_header(text, layout):
        table = parse_table(table_text(source, encoding, layout), layout)
        figures = table.numbers(layout.numeric[0] if layout.numeric else "")
        columns = table.names("feeder"), table.names("device"), figures, table.lines
        yield from map(_Row, *columns)
    else:
        named = read_sensors(source, encoding, any_feeder).named
        yield from (_Row("", name, None, line) for name, line in named)
