"""A series' tags as a feeder's names, in kW: scaled, with registers and exports worked in."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from feedersense.errors import InputError
from feedersense.files.times import is_time, seconds_of
from feedersense.model.forecast import Floats
from feedersense.series.registers import is_register, never_falls, power_of
from feedersense.series.table import Series
from feedersense.series.tags import Conventions, Meaning, to_kw
from feedersense.series.units import EXPORT, KW, SIGMA, TOTAL, direction_of, figures_under, net
from feedersense.wording import Spellings, counted, listed, quoted, suggestion


class Column(NamedTuple):
    """One meter or sensor, or one phase of it, in kW."""

    name: str
    tag: int
    values: dict[int, Floats]  # by what is held, and then by snapshot
    meter: str  # the same in any file, whatever unit its tag has there
    is_bare: bool  # nothing says that it is an energy, or in another unit than kW


def columns(
    series: Series, conventions: Conventions, known: Spellings, warnings: list[str]
) -> list[Column]:
    """The tags that are on the feeder. The others get a warning."""
    meanings = _meanings(series, conventions, known)
    foreign = [tag for at, tag in enumerate(series.tags) if at not in meanings]
    warnings += [*series.warnings, *conventions.warnings]
    warnings += [f"{series.path.name}: {conventions.foreign(foreign, known)}"] if foreign else []
    counting = _registers(series, meanings)
    if counting:
        tags = list(dict.fromkeys(series.tags[at] for at, _ in sorted(counting)))
        warnings.append(
            f"{series.path.name}: {counted(len(tags), 'cumulative register')} of energy, so the "
            f"differences are taken: {listed(tags, 3)}"
        )
    found, ways = [], defaultdict[str, list[Column]](list)
    for at, meaning in meanings.items():
        values = {
            held: _in_kw(series, at, held, meaning, (at, held) in counting)
            for held in series.values
        }
        is_bare = series.units[at] == KW and meaning.scale is None and meaning.unit is None
        meter = f"{meaning.meter} {meaning.phase}"
        column = Column(meaning.name, at, values, meter, is_bare and (at, TOTAL) not in counting)
        if meaning.exports:
            column = column._replace(values={EXPORT: values[TOTAL]})
        if meaning.exports is None and EXPORT not in values:
            found.append(column)
        else:
            ways[meter].append(column)
    plain = {column.meter: column for column in found}
    for meter, parts in ways.items():
        if meter in plain and not any(TOTAL in part.values for part in parts):
            found.remove(plain[meter])  # beside an export, it is the import
            parts.insert(0, plain[meter])
        if meter in plain and parts[0] is not plain[meter]:
            warnings.append(
                f"{series.path.name}: {meanings[parts[0].tag].meter} has its net flow, so its "
                "import and export are not used"
            )
        else:
            found.append(_netted(parts))
    phases = {at: meaning.phase for at, meaning in meanings.items() if meaning.phase}
    return [
        own._replace(values={phases[own.tag]: own.values[TOTAL]}) if own.tag in phases else own
        for own in sorted(found, key=lambda column: column.tag)
    ]


def _meanings(series: Series, conventions: Conventions, known: Spellings) -> dict[int, Meaning]:
    """By tag. A file that names no meter may be named for it."""
    found = [conventions.meaning(tag, known) for tag in series.tags]
    stem = series.path.name.split(".")[0] if series.path.suffix == ".gz" else series.path.stem
    unnamed = [figures_under(tag.partition(":")[0]) for tag in series.tags]
    for at, figures in enumerate(unnamed) if not any(found) else ():
        if figures and (own := conventions.meaning(stem, known)):
            way = direction_of(series.tags[at])
            unit = None if own.scale or figures[1] == KW else figures[1]
            phase = figures[0] if figures[0] in (1, 2, 3) else TOTAL
            found[at] = own._replace(
                unit=unit, phase=phase, exports=way == "export" if way else None
            )
    if any(found):
        return {at: meaning for at, meaning in enumerate(found) if meaning}
    if any(unnamed):
        cause = (
            f"it has the readings of one meter, and no name for it; call the file after its "
            f"device, or give --names a table of tag,name with the tag {quoted(stem)}"
        )
        raise series.error(cause, 0)
    hint = suggestion(series.tags[0], known.names)
    cause = f"none of the names is on this feeder: {listed(series.tags, 3)}{hint}"
    raise series.error(f"{cause}; map them with --names", 0)


def _hours(series: Series) -> Floats:
    return np.array([seconds_of(series.times[row]) / 3600 for row in series.order])


def _registers(series: Series, meanings: dict[int, Meaning]) -> set[tuple[int, int]]:
    """The tags that count energy up, with what each holds."""
    if len(series.labels) < 3 or not is_time(str(series.labels[0])):
        return set()
    try:
        hours, order = _hours(series), series.order
    except InputError:  # they are mere labels, which `detect` allows
        return set()
    every = [(at, held) for at in meanings for held in series.values if held != SIGMA]
    found = {
        (at, held)
        for at, held in every
        if is_register(series.values[held][at, order], hours, f"{series.tags[at]} {series.heading}")
    }
    units = {(series.units[at], meanings[at].unit) for at, _ in found}
    alike = (key for key in every if (series.units[key[0]], meanings[key[0]].unit) in units)
    quiet = {key for key in alike if never_falls(series.values[key[1]][key[0], order])}
    return found | quiet if len(found | quiet) > len(every) / 2 else found


def _in_kw(series: Series, at: int, held: int, meaning: Meaning, counts: bool) -> Floats:
    figures = series.values[held][at]
    try:
        scale = to_kw(
            series.tags[at], meaning, series.units[at], lambda: 1.0 if counts else series.step_hours
        )
    except InputError as error:
        raise (error if error.file else series.error(error.cause, at)) from None
    if counts:
        figures = np.empty_like(figures)
        figures[series.order] = power_of(
            series.values[held][at, series.order], _hours(series), series.step_hours
        )
    kw: Floats = figures * (abs(scale) if held == SIGMA else scale)
    return kw


def _netted(parts: list[Column]) -> Column:
    """The channels of one meter. Those that go one way add up."""

    def added(held: int) -> Floats:
        own = np.array(
            [part.values[held] for part in parts if held in part.values] or [np.zeros(1)]
        )
        return np.where(np.isnan(own).all(axis=0), np.nan, np.nansum(own, axis=0))

    others = {held: kw for held, kw in parts[0].values.items() if held != EXPORT}
    return parts[0]._replace(values=others | {TOTAL: net(added(TOTAL), added(EXPORT))})
