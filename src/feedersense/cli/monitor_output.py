"""Histories, events and backtests as text for a person."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import TYPE_CHECKING

from feedersense.cli.output import pairs, plain
from feedersense.errors import InputError
from feedersense.feeder.feeder import assumes_customers
from feedersense.live.events import Coverage, Event, Heartbeat, SensorChange
from feedersense.wording import counted, listed

if TYPE_CHECKING:
    from feedersense import Backtest, Monitoring
    from feedersense.live.events import News
    from feedersense.live.results import EventLog
    from feedersense.series.history.column_reports import ColumnReport
    from feedersense.series.history.inspection import HistoryReport
    from feedersense.simulation.days import Simulation

_FLAT_DAYS = 2
_MOST_COLUMNS = 20
_HEALTH_TYPES = {SensorChange: "sensor", Coverage: "coverage", Heartbeat: "heartbeat"}


def _short(time: str) -> str:
    parsed = datetime.fromisoformat(time)
    return parsed.isoformat(" ", "seconds" if parsed.second else "minutes")


def history_text(report: HistoryReport) -> Iterator[str]:
    live = [meter for meter in report.meters if not meter.dead]
    gaps = (f"{_short(before)} to {_short(after)}" for before, after in report.gaps)
    holed = sorted((meter for meter in live if meter.missing), key=lambda meter: -meter.missing)
    flat = [meter for meter in live if meter.longest_flat_days >= _FLAT_DAYS]
    load, law = sum(meter.load_kw for meter in live), "not fitted"
    if report.law_b is not None:
        law = f"--law-a {report.law_a:g} --law-b {report.law_b:g} (the paper: 3562 and 41.9)"
    rows = [
        ("period", f"{_short(report.start)} to {_short(report.end)}"),
        ("readings", f"{report.readings:,}, every {report.step_minutes:g} minutes"),
        ("meters", f"{len(report.meters):,}, with {load:,.1f} kW on average"),
        ("gaps", listed(gaps, 3)),
        ("missing readings", listed(f"{m.tag} ({m.missing:,})" for m in holed)),
        ("meters with no load", listed(meter.tag for meter in report.meters if meter.dead)),
        ("flat for days", listed(f"{m.tag} ({m.longest_flat_days:.0f})" for m in flat)),
        ("zones with no history", listed(report.zones_without_history)),
        ("forecast law", law),
    ]
    yield "History"
    yield from pairs([(label, value or "none") for label, value in rows])
    yield from _columns_text(report.columns)


def _columns_text(columns: Sequence[ColumnReport]) -> Iterator[str]:
    if not columns:
        return
    has_several_files = len({column.file for column in columns}) > 1
    rows = []
    # In a wide table, many columns in a row differ only in whose load they are.
    for (file, _), group in groupby(columns, lambda column: (column.file, _role_text(column, ""))):
        first, *others = group
        heading = f"{first.heading} and {len(others):,} more" if others else first.heading
        text = _role_text(first, "the name in its heading" if others else first.heading)
        rows.append((f"{file}: {heading}" if has_several_files else heading, text))
    yield "Columns"
    yield from pairs(rows[:_MOST_COLUMNS])
    if len(rows) > _MOST_COLUMNS:
        yield "  There are more, which --json lists."


def _role_text(column: ColumnReport, own_name: str) -> str:
    """`own_name` stands for the name of a meter, where that is the column's own heading."""
    meaning = column.meaning
    if meaning.endswith(f" of {column.heading}"):
        meaning = meaning.removesuffix(column.heading) + own_name
    role = f"{column.role}: {meaning}" if meaning else column.role
    return f"{role} ({column.reason})"


def _described(event: Event) -> str:
    same = f" (or {listed(event.equivalent, 10)})" if event.equivalent else ""
    others = [
        f"{' + '.join(o.devices) or 'no outage'} {o.probability:.3f}"
        for o in event.alternatives
        if o.probability >= 5e-3
    ]
    rivals = f"; next most likely: {', '.join(others)}" if others else ""
    lost = f"{event.load_kw:,.1f} kW lost"
    lost += f" on phase {event.phases}" if event.phases and event.phases != "ABC" else ""
    return f"{event.device}{same}: {lost}, probability {event.probability:.3f}{rivals}"


def _for_the_crew(event: Event) -> str:
    """It is empty for an event that an earlier release raised."""
    facts = [] if event.customers is None else [counted(event.customers, "customer")]
    if event.protective_device not in (None, event.device):
        facts.append(f"protected by {event.protective_device}")
    if event.x is not None:
        facts.append(f"at {event.x:.10g}, {event.y:.10g}")
    if event.evidence:
        facts.append(f"evidence: {', '.join(event.evidence).replace('_', ' ')}")
    return "; ".join(facts)


def events_text(result: Monitoring) -> Iterator[str]:
    events, readings = counted(len(result.events), "event"), counted(result.readings, "reading")
    yield f"{result.feeder.name}: {events} in {readings}"
    yield from _listed_events(result.events)
    if result.events and assumes_customers(result.feeder):
        yield "The model states no customers, so each bus with load counts as one."
    if result.blind:
        yield "At the end, an outage of these devices would probably not be raised:"
        for reason in dict.fromkeys(blind.reason for blind in result.blind):
            devices = (str(blind.device) for blind in result.blind if blind.reason == reason)
            yield f"  {listed(devices, 10)}: {reason}"


def _listed_events(events: Iterable[Event]) -> Iterator[str]:
    for event in events:
        yield f"  {_described(event)}"
        end = f"{event.ended_by} {_short(event.end)}" if event.end else "still out"
        yield f"    from {_short(event.start)}, raised {_short(event.raised)}, {end}"
        if facts := _for_the_crew(event):
            yield f"    {facts}"


def log_text(log: EventLog, only_open: bool, dismissed: bool) -> Iterator[str]:
    yield "Dismissed" if dismissed else counted(len(log.events), "open " * only_open + "event")
    for event in log.events:
        described, *details = _listed_events([event])
        yield f"  {event.id}  {event.feeder}: {described.lstrip()}"
        yield from details


def announce(news: News, as_json: bool, named: bool) -> None:
    """As text, only an event. `named` adds its feeder to that."""
    if not isinstance(news, Event):
        line = json.dumps({"type": _HEALTH_TYPES[type(news)], **news.to_dict()})
    elif as_json:
        line = json.dumps({"type": "ended" if news.end else "raised", **news.to_dict()})
    elif news.end:
        line = f"{_short(news.end)}  {news.ended_by}  {f'{news.feeder}: ' * named}{news.device}"
        line += f", out since {_short(news.start)}"
    else:
        line = f"{_short(news.raised)}  OUT   {f'{news.feeder}: ' * named}{_described(news)}"
        line += f" [{facts}]" if (facts := _for_the_crew(news)) else ""
    try:
        sys.stdout.write(plain(line.replace("\n", " ")) + "\n")
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}") from None


def backtest_text(result: Backtest) -> Iterator[str]:
    def share(value: float | None) -> str:
        return "none to try" if value is None else f"{value:.1%}"

    trials = counted(sum(row.trials for row in result.errors), "outage")
    sensors = counted(len(result.sensors), "sensor")
    replayed = f"{result.days:g} days from {_short(result.start)}"
    yield f"{result.feeder.name}: {sensors}, {replayed}, {trials} injected"
    unsensed = f"{share(result.located_unsensed)} of those at devices with no sensor"
    delay = "none" if result.delay is None else f"{result.delay:.2f} readings on average"
    alarms = f"{result.false_alarms:,}, which is {result.false_alarms_per_year:.1f} a year"
    weighted = []
    if result.weighted_error is not None and result.stated_weighted_error is not None:
        stated = f"where {1 - result.stated_weighted_error:.1%} was stated"
        weighted = [(f"weighted by {result.weight}", f"{1 - result.weighted_error:.1%}, {stated}")]
    yield from pairs(
        [
            ("named correctly", f"{share(result.located)} of all outages, {unsensed}"),
            *weighted,
            ("ended on time", share(result.ended)),
            ("delay in naming", delay),
            ("false alarms", alarms),
        ]
    )
    yield "Under conditions of the field:"
    yield f"  {'condition':12}  outages   named  extra events"
    for name, counts in result.conditions.items():
        named = counts.named / counts.outages
        yield f"  {name:12}  {counts.outages:7}  {named:6.1%}  {counts.extra:12}"
    rows = sorted(result.errors, key=lambda row: (-row.measured, -row.stated, row.sensed))
    width = max((len(row.device) for row in rows), default=0)
    yield "Each device's error, as it was stated beforehand and as it was measured:"
    yield f"  {'device':{width}}  sensor  stated  measured  trials"
    for row in rows:
        figures = f"{row.stated:6.3f}  {row.measured:8.3f}  {row.trials:6}"
        yield f"  {row.device:{width}}  {'yes' if row.sensed else 'no':6}  {figures}"
    if result.alarms:
        yield "The false alarms; any that were real outages should be taken out of the history:"
        yield from _listed_events(result.alarms)


def simulation_text(made: Simulation, history: bool, readings: bool) -> Iterator[str]:
    if history:
        first, last = (_short(made.history["time"].iloc[at]) for at in (0, -1))
        yield f"History of {counted(made.history.shape[1] - 1, 'zone')}, {first} to {last}"
    if readings:
        first, last = (_short(made.readings.times[at] or "") for at in (0, -1))
        sensors = counted(len(made.readings.sensors) - 1, "sensor")
        yield f"Readings of the head and {sensors}, {first} to {last}"
        for outage in made.outages:
            yield f"  {outage.device} open from {_short(outage.start)} to {_short(outage.end)}"
