"""Find the columns of a long table that hold its values."""

from collections.abc import Sequence

from feedersense.series.meaning.tags import ValueColumn
from feedersense.series.meaning.vocabulary import (
    EXPORT,
    IMPORT,
    NET,
    PHASES,
    SIGMA,
    TOTAL,
    UNSTATED,
    Quantity,
    Statement,
    says_cumulative,
    stated_by_channel,
    stated_by_tag,
    values_under,
    word_of,
)
from feedersense.series.parse.header import Header
from feedersense.series.parse.sample import Sample
from feedersense.wording import listed

BY_DECLARATION = "--columns says so"
BY_HEADING = "its heading says so"

# With more columns left than this, the table is a wide one.
_MOST_CANDIDATES = 24


def find_values(header: Header, declared: Sequence[int] | None, candidates: Sequence[int]) -> None:
    """Take the declared columns, or else those whose headings name values."""
    headings = _with_phases_spelt_out(header.headings)
    if declared is not None:
        stated = {at: _stated_by_declared(headings[at], len(declared) == 1) for at in declared}
    else:
        found = {at: values_under(headings[at]) for at in candidates}
        stated = _without_rivals(header, {at: each for at, each in found.items() if each})
        header.reasons |= dict.fromkeys(stated, BY_HEADING)
    # A heading such as `Net` or `sigma` has the unit of its neighbours.
    neighbours = (values_under(headings[at]) for at in candidates)
    units = [each.unit for each in (*stated.values(), *neighbours) if each and each.unit]
    shared_unit = units[0] if units else UNSTATED
    for at, each in stated.items():
        needs_unit = each.unit is None and (len(stated) > 1 or each.direction == NET)
        unit = (
            shared_unit
            if needs_unit and shared_unit.quantity is not Quantity.CURRENT
            else each.unit
        )
        header.values[at] = ValueColumn(
            _channel_of(each), unit or UNSTATED, says_cumulative(headings[at])
        )


def find_unheaded_values(header: Header, candidates: Sequence[int], sample: Sample) -> None:
    """Take the one column of numbers that may be real power, if there is just one."""
    if len(candidates) > _MOST_CANDIDATES:
        return
    headings = header.headings
    numeric = [at for at in candidates if sample.has_values(at)]
    usable = [at for at in numeric if not _is_not_power(headings[at])]
    usable = [at for at in usable if stated_by_tag(headings[at]).unit] or usable
    if len(usable) == 1:
        header.values[usable[0]] = value_column(headings[usable[0]])
        header.reasons[usable[0]] = "it is the only column of numbers that may be real power"
    elif numeric and not usable:
        header.problem = no_real_power([headings[at] for at in numeric])
    elif usable and not header.is_name_guessed and sample.repeats(header.times) and sample.rows[1:]:
        header.problem = _either([headings[at] for at in usable])


def value_column(heading: str) -> ValueColumn:
    """Describe a column of values whose heading may have words that we do not know."""
    stated = stated_by_tag(heading)
    return ValueColumn(_channel_of(stated), stated.unit or UNSTATED, says_cumulative(heading))


def no_real_power(headings: Sequence[str]) -> str:
    return (
        f"there is no column of real power, only {listed(map(repr, headings))}; export kW or kWh, "
        "or name the column with --columns value=HEADING"
    )


def _either(headings: Sequence[str]) -> str:
    return (
        f"the values may be in any of the columns {listed(map(repr, headings))}; "
        f'say which with --columns "value={headings[0]}"'
    )


def _is_not_power(heading: str) -> bool:
    # A lower-case v is short for "value" more often than for volts.
    if heading == "v":
        return False
    units = (stated_by_tag(heading).unit, stated_by_channel(heading).unit)
    return any(unit and unit.quantity is Quantity.OTHER for unit in units)


def _with_phases_spelt_out(headings: Sequence[str]) -> list[str]:
    """Beside a heading that ends in (B), one that ends in (A) is a phase and not amps."""
    if not any(heading.endswith("(B)") for heading in headings):
        return list(headings)
    return [f"{heading[:-3]} A" if heading.endswith("(A)") else heading for heading in headings]


def _stated_by_declared(heading: str, is_alone: bool) -> Statement:
    """Several declared columns add up, unless their headings say how else they combine."""
    stated = values_under(heading) or stated_by_tag(heading)
    if _is_not_power(heading):
        stated = stated._replace(unit=None)
    if is_alone or stated.slot != TOTAL or stated.tariff:
        return stated._replace(rest="")
    return stated._replace(
        direction=stated.direction or IMPORT, rest=stated.rest and word_of(heading)
    )


def _without_rivals(header: Header, stated: dict[int, Statement]) -> dict[int, Statement]:
    """Keep one column for each channel. Power is preferred to amps, and a net flow to its parts."""
    not_amps = {
        at: each
        for at, each in stated.items()
        if not each.unit or each.unit.quantity is not Quantity.CURRENT
    }
    stated = not_amps or stated
    directions = {each.direction for each in stated.values()}
    words = {at: word_of(header.headings[at]).split("_") for at in stated}
    if NET in directions and EXPORT in directions:
        stated = {
            at: each for at, each in stated.items() if each.direction == NET or each.slot != TOTAL
        }
    elif IMPORT not in directions and not any("consumption" in each for each in words.values()):
        # Beside a plain flow, generation may be subtracted already.
        stated = {
            at: each for at, each in stated.items() if "generation" not in words[at]
        } or stated
    columns_by_channel: dict[str, list[int]] = {}
    for at, each in stated.items():
        columns_by_channel.setdefault(_channel_of(each).removeprefix(NET).strip(), []).append(at)
    kept = []
    for rivals in columns_by_channel.values():
        flows = [at for at in rivals if word_of(header.headings[at]).startswith("flow")]
        if len(rivals) > 1 and len(flows) != 1:
            headings = [header.headings[at] for at in rivals]
            header.problem = f"the column {headings[1]} repeats another: {_either(headings)}"
        kept.append((flows or rivals)[0])
    return {at: stated[at] for at in sorted(kept)}


def _channel_of(stated: Statement) -> str:
    """Return the words that say what part of a meter's flow a column is."""
    if stated.slot == SIGMA:
        return "sigma"
    phase = "ABC"[stated.slot - 1] if stated.slot in PHASES else ""
    rest = stated.rest if stated.direction == IMPORT else ""
    return " ".join(filter(None, (stated.direction, stated.tariff, rest, phase)))
