"""Say how each column of a history was understood, and why."""

from collections.abc import Sequence
from dataclasses import dataclass

from feedersense.series.declarations import Declarations
from feedersense.series.meaning.names import Meaning
from feedersense.series.meaning.signals import Signal
from feedersense.series.meaning.vocabulary import PHASES, SIGMA, UNSTATED, Quantity
from feedersense.series.parse.header import Header
from feedersense.series.series import Series
from feedersense.wording import listed


@dataclass(frozen=True, slots=True)
class ColumnReport:
    """How one column of a history was understood.

    Attributes
    ----------
    file : str
        The file that has the column.
    heading : str
        The column's heading.
    role : str
        "time", "name", "value", "unit", "channel", "quality" or "not used".
    meaning : str
        For a column of values: whose they are, their unit and their direction.
    reason : str
        Why the column was understood in this way.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> history = feedersense.simulate_days(village, 14).history
    >>> column = feedersense.inspect_history(village, history).columns[0]
    >>> column.role, column.reason
    ('time', 'its heading says so')
    """

    file: str
    heading: str
    role: str
    meaning: str
    reason: str


def column_reports(
    series: Series, signals: Sequence[Signal], declared: Declarations
) -> list[ColumnReport]:
    header = series.header
    if header is None:
        return []
    signals_by_column: dict[int, list[Signal]] = {}
    columns = list(header.values or header.tags)
    for signal in signals:
        signals_by_column.setdefault(columns[signal.position % len(columns)], []).append(signal)
    reports = []
    for column, heading in enumerate(header.headings):
        role = header.role_of(column)
        reason = header.reasons.get(column, "no role was left for it; --columns can give it one")
        meaning = ""
        if found := signals_by_column.get(-1 if column in header.intervals else column):
            meaning = _described(found, header, column)
            reason += f"; {_why_that_unit(found[0], series, declared)}"
        elif role == "value":
            role = "not used"
            reason = "it names no load on this feeder, or is not real power"
        elif role == "quality" and declared.quality_scheme:
            meaning = f"codes of {declared.quality_scheme}"
        elif role == "time":
            meaning = series.calendar.described()
        if heading or role != "not used":
            reports.append(ColumnReport(series.path.name, heading, role, meaning, reason))
    return reports


def _described(signals: Sequence[Signal], header: Header, column: int) -> str:
    stated = header.values.get(-1 if column in header.intervals else column)
    # A long table's prefix has already been applied, so its tags no longer show that prefix.
    unit_name = stated.unit.name if stated and header.unit is None else ""
    kinds = dict.fromkeys(_kind(signal.meaning, unit_name) for signal in signals)
    names = dict.fromkeys(signal.meaning.name for signal in signals)
    return f"{listed(kinds, 4)} of {listed(names, 3)}"


def _kind(meaning: Meaning, stated_unit_name: str) -> str:
    unit = meaning.unit
    is_as_stated = unit.quantity is not Quantity.REGISTER and unit.scale == 1
    words = [
        (stated_unit_name if is_as_stated else "") or unit.name or "kW",
        "sigma" if meaning.slot == SIGMA else "",
        meaning.direction or "",
        meaning.tariff,
        f"on phase {'ABC'[meaning.slot - 1]}" if meaning.slot in PHASES else "",
    ]
    return " ".join(filter(None, words))


def _why_that_unit(signal: Signal, series: Series, declared: Declarations) -> str:
    if declared.unit and not series.has_own_units:
        return "--unit gives the unit"
    if signal.meaning.unit.quantity is Quantity.REGISTER:
        return "its values count up"
    if signal.meaning.scale is not None:
        return "--names gives its scale"
    if signal.meaning.unit == UNSTATED and signal.tag not in series.stated_as_power:
        return "no unit is stated, so kW is assumed"
    return "the file states the unit"
