"""A whole series as meters on the feeder, in kW."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feedersense.errors import InputError
from feedersense.model.forecast import Floats
from feedersense.series.declarations import Declarations
from feedersense.series.meaning.conversion import as_declared, factor_of, needs_times
from feedersense.series.meaning.meters import NOT_POWER, Meter, described
from feedersense.series.meaning.names import Meaning, NameTable, with_details
from feedersense.series.meaning.registers import is_register, never_falls, power_of
from feedersense.series.meaning.tags import parts_of, shown
from feedersense.series.meaning.vocabulary import (
    SIGMA,
    UNSTATED,
    Quantity,
    says_cumulative,
    stated_by_tag,
    values_under,
)
from feedersense.series.parse.header import Header
from feedersense.series.parse.value_columns import no_real_power
from feedersense.series.series import Series
from feedersense.series.time.intervals import intervals_of_energy
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.wording import Spellings, counted, listed, quoted, suggestion

_FEWEST_READINGS_OF_REGISTER = 3


class Signal(NamedTuple):
    """One tag's values in kW."""

    tag: str
    position: int  # among the series' tags
    meaning: Meaning
    kw: Floats  # by snapshot


class MeterFlows(NamedTuple):
    """One meter or sensor, with its channels added up."""

    name: str  # on the feeder
    first: Signal
    flows: dict[int, Floats]  # by slot, and then by snapshot
    is_bare: bool  # whether nothing says that it is in another unit than kW


def signals_of(
    series: Series, declared: Declarations, names: NameTable, known: Spellings, warnings: list[str]
) -> list[Signal]:
    """Return the tags that are real power on the feeder. The others get a warning."""
    if series.has_own_units:
        declared = replace(declared, unit=None)
    meanings = _meanings(series, declared, names, known)
    notes = []
    if foreign := [tag for at, tag in enumerate(series.tags) if at not in meanings]:
        notes.append(names.describe_foreign(foreign, known))
    others = [at for at, meaning in meanings.items() if meaning.unit.quantity is Quantity.OTHER]
    if len(others) == len(meanings):
        raise series.error(no_real_power([shown(series.tags[at]) for at in others]), others[0])
    notes += described([(NOT_POWER, series.tags[at]) for at in others])
    meanings = {at: meaning for at, meaning in meanings.items() if at not in others}

    if registers := _registers(series, meanings, declared):
        notes.append(
            f"{counted(len(registers), 'cumulative register')} of energy, so the differences are "
            f"taken: {listed((shown(series.tags[at]) for at in registers), 3)}; --unit "
            "overrides that"
        )
    for at in registers:
        unit = meanings[at].unit._replace(name="register", quantity=Quantity.REGISTER)
        meanings[at] = meanings[at]._replace(unit=unit)

    position = {tag: at for at, tag in enumerate(series.tags)}
    signals = []
    for meter in _meters((series.tags[at], meaning) for at, meaning in meanings.items()):
        used = [position[tag] for tag in meter.used_tags]
        notes += described(meter.unused_notes())
        signals += _in_kw(series, {at: meanings[at] for at in used}, declared)
    warnings += [
        *series.warnings,
        *names.warnings,
        *(f"{series.path.name}: {note}" for note in notes),
    ]
    return sorted(signals, key=lambda signal: signal.position)


def meter_flows(series: Series, signals: Iterable[Signal], warnings: list[str]) -> list[MeterFlows]:
    """Add up each meter's channels."""
    by_tag = {signal.tag: signal for signal in signals}
    found = []
    notes = []
    for meter in _meters((signal.tag, signal.meaning) for signal in by_tag.values()):
        first = by_tag[next(iter(meter.meanings))]
        try:
            flows = meter.flows({tag: by_tag[tag].kw for tag in meter.meanings})
        except InputError as error:
            raise series.error(error.cause, first.position) from None
        is_bare = first.meaning.unit.quantity is Quantity.POWER and first.meaning.unit.scale == 1
        found.append(
            MeterFlows(first.meaning.name, first, flows, is_bare and not first.meaning.scale)
        )
        notes += meter.notes()
    messages = described(notes)
    if messages and all(np.isnan(kw).all() for meter in found for kw in meter.flows.values()):
        raise series.error(f"no reading is left: {messages[0]}")
    warnings += [f"{series.path.name}: {message}" for message in messages]
    return found


def _meters(meanings: Iterable[tuple[str, Meaning]]) -> list[Meter]:
    meters: dict[tuple[str, str], Meter] = defaultdict(Meter)
    for tag, meaning in meanings:
        meters[meaning.name, meaning.meter].add(tag, meaning)
    return list(meters.values())


def _meanings(
    series: Series, declared: Declarations, names: NameTable, known: Spellings
) -> dict[int, Meaning]:
    """Return what each tag means, by its position.

    A file that names no meter may be named for it.
    """
    found = [names.meaning(tag, known) for tag in series.tags]
    if not any(found):
        found = _as_of_one_meter(series, declared, names, known)
    return {at: as_declared(meaning, declared) for at, meaning in enumerate(found) if meaning}


def _as_of_one_meter(
    series: Series, declared: Declarations, names: NameTable, known: Spellings
) -> list[Meaning | None]:
    """None of the tags is on the feeder, so try the heading of the values and the file's name."""
    path = series.path
    stem = path.name.split(".")[0] if path.suffix == ".gz" else path.stem
    of_file = names.look_up(stem, known)
    header = series.header
    written_names = list(dict.fromkeys(parts_of(tag).name for tag in series.tags))
    has_no_name = False
    found: list[Meaning | None] = []
    if header and header.tags:
        has_no_name = any(map(values_under, series.tags))
        states_unit = len(series.tags) == 1 and stated_by_tag(series.tags[0]).unit is not None
        is_one_meter = "value" in declared.columns or states_unit
        found = [_of_column(tag, of_file, is_one_meter) for tag in series.tags] if of_file else []
    elif header and (header.name is None or (header.is_name_guessed and len(written_names) == 1)):
        # A column that only looked like names may hold one remark, such as `Electric usage`.
        has_no_name = header.name is None
        headings = [header.headings[at] for at in header.values if at >= 0]
        if len(series.tags) == len(headings) == 1 and (named := names.meaning(headings[0], known)):
            return [_of_heading(named, series.tags[0], header)]
        found = [with_details(of_file, parts_of(tag)) for tag in series.tags] if of_file else []
    if any(found):
        return found
    if has_no_name:
        cause = (
            f"it has the readings of one meter, and no name for it; call the file after its "
            f"device, or give --names a table of tag,name with the tag {quoted(stem)}"
        )
        raise series.error(cause, 0)
    hint = suggestion(written_names[0], known.names)
    cause = f"none of the names is on this feeder: {listed(written_names, 3)}{hint}"
    raise series.error(f"{cause}; map them with --names, or name their column with --columns", 0)


def _of_heading(named: Meaning, tag: str, header: Header) -> Meaning:
    """Return what the one column of values means, when its heading turns out to be the name."""
    if named.scale is None:
        # The heading's prefix, such as the M of MW, has been applied already.
        return named._replace(unit=parts_of(tag).unit or UNSTATED)
    (column,) = header.values.values()
    return named._replace(scale=named.scale / column.unit.scale)


def _of_column(heading: str, meter: Meaning, is_known_to_be_values: bool) -> Meaning | None:
    """Return what a column means in a file that is named for its meter."""
    stated = values_under(heading)
    if stated is None and is_known_to_be_values:
        stated = stated_by_tag(heading)
    if stated is None:
        return None
    return meter._replace(
        slot=stated.slot,
        direction=stated.direction,
        tariff=stated.tariff,
        channel=stated.rest,
        unit=stated.unit if stated.unit and meter.scale is None else UNSTATED,
    )


def _registers(
    series: Series, meanings: Mapping[int, Meaning], declared: Declarations
) -> list[int]:
    """Return the tags that count energy up. What is declared or stated to be power never does."""

    def may_count(at: int) -> bool:
        unit = meanings[at].unit
        is_unstated = unit == UNSTATED and series.tags[at] not in series.stated_as_power
        return meanings[at].slot != SIGMA and (is_unstated or unit.quantity is Quantity.ENERGY)

    candidates = list(filter(may_count, meanings))
    if declared.unit or not candidates or len(series.labels) < _FEWEST_READINGS_OF_REGISTER:
        return []
    try:
        order = series.order
    except InputError:
        # The times are mere labels, which `detect` allows.
        return []
    hours = series.seconds[order] / HOUR_S
    found = {
        at
        for at in candidates
        if is_register(series.values[at, order], hours, is_headed=says_cumulative(series.tags[at]))
    }
    units = {meanings[at].unit for at in found}
    alike = (at for at in candidates if meanings[at].unit in units)
    quiet = {at for at in alike if never_falls(series.values[at, order])}
    return sorted(found | quiet if len(found | quiet) > len(meanings) / 2 else found)


def _in_kw(series: Series, meanings: Mapping[int, Meaning], declared: Declarations) -> list[Signal]:
    """Convert the tags of one meter. Its channels share their intervals."""
    energies = [at for at, meaning in meanings.items() if meaning.unit.quantity is Quantity.ENERGY]
    intervals = _intervals(series, series.values[energies]) if energies else None
    signals = []
    for at, meaning in meanings.items():
        tag = series.tags[at]
        try:
            factor = factor_of(tag, meaning, declared)
        except InputError as error:
            raise series.error(error.cause, at) from None
        values = series.values[at]
        if intervals is not None and at in energies:
            values = values / intervals
        elif needs_times(meaning):
            counts = values[series.order]
            values = np.empty_like(counts)
            values[series.order] = power_of(counts, series.seconds[series.order] / HOUR_S)
        signals.append(Signal(tag, at, meaning, values if factor == 1 else values * factor))
    return signals


def _intervals(series: Series, energy: Floats) -> Floats:
    """Return the hours that each snapshot's reading covers, given a meter's energy by channel."""
    intervals = np.full(len(series.labels), series.step_hours)
    read = series.order[~np.isnan(energy[:, series.order]).all(axis=0)]
    hours = series.seconds[read] / HOUR_S
    if len(read) > _FEWEST_READINGS_OF_REGISTER:
        intervals[read] = intervals_of_energy(hours, np.nansum(np.abs(energy[:, read]), axis=0))
    return intervals
