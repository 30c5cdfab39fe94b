"""Feed a monitor from a stream of lines."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import chain, islice

from feedersense.errors import InputError, LimitError
from feedersense.files.times import seconds_of
from feedersense.monitoring.events import Event
from feedersense.monitoring.setup import Setup
from feedersense.series.headings import split_unit
from feedersense.series.stream import PATH, Flows, Stream
from feedersense.wording import counted

_MOST_COMPLAINTS = 20  # in a row; a monitor that can read nothing should not seem to be running
_MOST_WARNINGS = 1000
_PATIENCE = 9  # readings, before a sensor is said to be unread
_READINGS_PER_CHECK = 50  # for new warnings, after that


def follow(setup: Setup, lines: Iterable[str], warn: Callable[[str], None]) -> Iterator[Event]:
    """Each event as it is raised, and again as it ends. Warnings are given as they arise."""
    told: set[str] = set()
    complaints = 0
    awaited: set[str] = set()  # the tags of the feeder's sensors, as far as they are known

    def tell(warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in told and len(told) < _MOST_WARNINGS:
                told.add(warning)
                warn(warning)

    def complain(message: str) -> None:
        nonlocal complaints
        complaints += 1
        warn(message)
        if complaints >= _MOST_COMPLAINTS * (1 + len(awaited)):
            raise InputError(f"{complaints} rows in a row could not be used", PATH, stream.line)

    def is_whole(tags: Iterable[str]) -> bool:
        run = setup.run
        if run is None:
            return False
        ours = {tag for tag in tags if run.reader.meaning(tag)}
        awaited.update(ours)
        return len(ours) == len(awaited)

    stream = Stream(lines, setup.conventions.calendar, complain)
    for time, flows, step_hours in _with_steps(stream, stream.snapshots(is_whole)):
        run = setup.run or setup.start(time, flows)
        run.reader.units = stream.units
        run.reader.step_hours = run.clock.step if run.tracker.count > 1 else step_hours
        if stream.assembler.staggered:
            run.stagger()
        is_whole(flows)
        if not awaited:
            raise InputError(
                "none of the names is on this feeder; map them with --names", PATH, stream.line
            )
        try:
            events = run.step(time, run.reader.read(flows))
        except InputError as error:
            if isinstance(error, LimitError) or not run.tracker.count:
                raise InputError(error.cause, PATH, stream.line) from None
            complain(f"{PATH}:{stream.line}: the snapshot is skipped: {error}")
            continue
        complaints = 0
        if run.tracker.count <= _PATIENCE or not run.tracker.count % _READINGS_PER_CHECK:
            tell(setup.notices() + (run.tally.notices() if run.tracker.count >= _PATIENCE else []))
        yield from events
    tell(setup.warnings())
    if stream.missing:
        warn(f"{counted(stream.missing, 'reading')} marked as bad, and taken as missing")


def _with_steps(
    stream: Stream, snapshots: Iterator[tuple[datetime, Flows]]
) -> Iterator[tuple[datetime, Flows, float | None]]:
    """An energy cannot be read until the second snapshot has shown the interval."""
    first, step = list(islice(snapshots, 1)), None
    units = [*stream.units.values(), *(split_unit(tag)[1] for _, flows in first for tag in flows)]
    if any(unit and unit.energy for unit in units):
        first += islice(snapshots, 1)
        step = (seconds_of(first[-1][0]) - seconds_of(first[0][0])) / 3600 or None
    return ((time, flows, step) for time, flows in chain(first, snapshots))
