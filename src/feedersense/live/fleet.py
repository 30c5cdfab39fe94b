"""`watch`: many feeders in one process, from one stream of readings."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple, Unpack

from feedersense.docstrings import with_common_entries
from feedersense.errors import InputError, LimitError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.files.tables import Layout, read_table
from feedersense.files.text import FilePath
from feedersense.formats.read import read_feeder
from feedersense.live.blindness import all_devices
from feedersense.live.events import BlindDevice, Coverage, Event, News
from feedersense.live.feeder_monitor import FeederMonitor
from feedersense.live.loop import Loop, checked_wait, describe_failure
from feedersense.live.settings import Request, longest_outage_hours, silence_override
from feedersense.live.state.store import StateStore
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.sensors import Devices
from feedersense.monitoring.decision.thresholds import alarm_limit
from feedersense.series.history.meters import HistorySource
from feedersense.series.keys import DECLARED_KEYS
from feedersense.series.messages.table import MessageSource, MessageTable, read_messages
from feedersense.series.options import (
    SeriesKeywords,
    SeriesOptions,
    by_input,
    lists_series_keywords,
)
from feedersense.series.parse.lines import STDIN, batches
from feedersense.series.parse.stream import Stream
from feedersense.wording import quoted

MAX_FEEDERS = 100_000
_FILES = ("history", "placement", "names")
_LAYOUT = Layout(
    ("name", "model"),
    (*_FILES, *DECLARED_KEYS),
    synonyms={"feeder": "name", "sensors": "placement"},
)

Lines = FilePath | IO[Any] | Iterable[str]


class Member(NamedTuple):
    """A row of the fleet's table."""

    model: str
    files: dict[str, Path]
    declared: dict[str, str]  # the cells of its row that describe its time series


@with_common_entries
@lists_series_keywords
def watch(
    fleet: FilePath,
    readings: Lines | None = None,
    *,
    messages: MessageSource | None = None,
    state: FilePath | None = None,
    wait: float | None = None,
    health: bool = False,
    warn: Callable[[str], None] | None = None,
    history: HistorySource | None = None,
    placement: Devices | Evaluation | None = None,
    false_alarms_per_year: float | None = None,
    assumptions: Assumptions | None = None,
    silence: str | None = None,
    longest_outage: float | None = None,
    read: Mapping[str, Any] | None = None,
    **series_keywords: Unpack[SeriesKeywords],
) -> Generator[News, None, None]:
    """Follow many feeders in one process, and give each event as it is raised and as it ends.

    Parameters
    ----------
    fleet : path
        A table with each feeder's `name` and `model`. It may also have each feeder's `history`,
        `placement` and `names`, and the columns `columns`, `unit`, `kv`, `power_factor`,
        `time_format`, `quality_scheme` and `sampling`. The arguments of those names apply to the
        feeders whose cells are blank.
    readings : path, open file or iterable of str, optional
        Lines of CSV or JSON, with the key `feeder`. A line of JSON with the keys `feeder`, `time`,
        `name` and `message` may come between the readings.
    messages : path or DataFrame, optional
        A table of messages, with those four columns. With messages, the readings may be left out.
    {state}
    wait : float, optional
        The seconds for which a snapshot waits for the rows that it lacks. The default is 60.
    health : bool, default False
        Also give each `SensorChange`, `Coverage` and `Heartbeat`.
    warn : callable, optional
        A function that is called with the text of each warning.
    history : path, list of paths or DataFrame, optional
        The metered loads of the customers or zones, before the readings. Without a history, the
        monitor learns from the first three days of readings.
    {placement}
    {false_alarms_per_year}
    {assumptions}
    {silence}
    {longest_outage}
    read : mapping, optional
        Keyword arguments for `read_feeder`, which apply to every model.
    {series}

    Yields
    ------
    Event
        Each event when it is raised, and again when it has ended. With `health`, the other three
        kinds of news come too.

    Examples
    --------
    >>> import feedersense, pandas
    >>> pandas.DataFrame({"name": ["north"], "model": ["village"]}).to_csv("fleet.csv", index=False)
    >>> status = ["feeder,time,name,message", "north,2024-02-06 09:00,fuse_dairy,open"]
    >>> [(event.feeder, event.device) for event in feedersense.watch("fleet.csv", status)]
    [('north', 'fuse_dairy')]
    """
    request = Request(
        history=history,
        placement=placement,
        false_alarms_per_year=false_alarms_per_year,
        assumptions=assumptions,
        overrides=silence_override(silence),
        longest_outage=longest_outage,
        series_options=SeriesOptions(**series_keywords),
    )
    read_model = partial(
        read_feeder, **{"encoding": request.series_options.encoding, **(read or {})}
    )
    warn = warn or (lambda _: None)
    news = watch_fleet(fleet, readings, messages, request, read_model, state, wait, warn)
    with closing(news):
        yield from (each for each in news if health or isinstance(each, Event))


def watch_fleet(
    fleet: FilePath,
    readings: Lines | None,
    messages: MessageSource | None,
    request: Request,
    read_model: Callable[[str], Feeder],
    state: FilePath | None,
    wait: float | None,
    warn: Callable[[str], None],
    should_stop: Callable[[], bool] = bool,
) -> Generator[News, None, None]:
    """What is wrong for all the feeders is an error. What is wrong for one is a warning."""
    if readings is None and messages is None:
        raise InputError("the monitor needs readings, or --messages, or both")
    wait_s = checked_wait(wait)
    alarm_limit(request.false_alarms_per_year)
    longest_outage_hours(request.longest_outage)
    path = STDIN
    if isinstance(readings, str | os.PathLike):
        path = Path(readings)
        if not path.exists():
            raise InputError("there is no such file", path)
    members = _read_members(fleet, request.series_options.encoding, warn)
    filed_messages = _messages_by_feeder(messages, request.series_options.encoding, warn)
    read_model = cache(read_model)

    with closing(StateStore(state, members, warn)) as store:
        monitors = {}
        failures = []
        for name, member in members.items():
            if should_stop():
                return
            try:
                monitors[name] = _monitor_of(name, member, request, read_model, store)
            except Exception as error:
                warn(f"{name}: {describe_failure(error)}")
                failures.append(_coverage_of_failed(name, member, read_model, error))
                continue
            for warning in monitors[name].feeder.warnings:
                warn(f"{name}: {warning}")
        if not monitors:
            raise InputError("no feeder of the fleet can be watched", fleet)
        yield from failures

        options = {name: monitor.settings.series_options for name, monitor in monitors.items()}
        shared = _shared_options(request.series_options, next(iter(options.values())))
        declared = {name: own.readings for name, own in options.items()}
        make_stream = partial(Stream, shared.readings, path=path, fleet=declared)
        failed_names = [failure.feeder for failure in failures]
        loop = Loop(monitors, store, make_stream, wait_s, warn, failed_names)
        for name, table in filed_messages.items():
            loop.add_filed_messages(name, table)
        # With no readings, the stream is a header alone.
        lines = ["feeder,time,name,message"] if readings is None else readings
        yield from loop.follow(batches(lines, shared.encoding), should_stop)


def _messages_by_feeder(
    messages: MessageSource | None, encoding: str | None, warn: Callable[[str], None]
) -> dict[str, MessageTable]:
    if messages is None:
        return {}
    table = read_messages(messages, None, encoding)
    tables = table.by_feeder()
    if "" in tables:
        raise InputError("a fleet's message needs its `feeder`", table.path, tables[""].lines[0])
    for warning in table.warnings:
        warn(warning)
    return tables


def _shared_options(given: SeriesOptions, of_a_feeder: SeriesOptions) -> SeriesOptions:
    """Return the options of the stream itself, with those that a state has brought back."""
    saved = SeriesOptions(
        day_first=of_a_feeder.day_first,
        timezone=of_a_feeder.timezone,
        encoding=of_a_feeder.encoding,
        columns={"readings": of_a_feeder.readings.columns},
    )
    return given.over(saved)


def _coverage_of_failed(
    name: str, member: Member, read_model: Callable[[str], Feeder], error: Exception
) -> Coverage:
    reason = describe_failure(error)
    with suppress(Exception):
        return Coverage(name, None, all_devices(tree_of(read_model(member.model)), reason))
    return Coverage(name, None, (BlindDevice(None, reason),))


def _read_members(
    fleet: FilePath, encoding: str | None, warn: Callable[[str], None]
) -> dict[str, Member]:
    """Paths are from the table's own folder. A model that is not there may be a bundled one."""
    table = read_table(fleet, _LAYOUT, encoding)
    if len(table.lines) > MAX_FEEDERS:
        raise LimitError(f"there are more than the limit of {MAX_FEEDERS:,} feeders", table.path)
    if not table.lines:
        raise InputError("the table has a header but no rows", table.path)
    folder = table.path.parent
    cells = {key: table.names(key) for key in ("name", "model", *_FILES, *DECLARED_KEYS)}
    members: dict[str, Member] = {}
    for row, (name, model) in enumerate(zip(cells["name"], cells["model"], strict=True)):
        if not name or name in members:
            raise table.error(row, f"{quoted(name)} is repeated" if name else "the row has no name")
        is_file = model and (os.path.lexists(folder / model) or os.sep in model)
        members[name] = Member(
            model=str(folder / model) if is_file else model,
            files={key: folder / cells[key][row] for key in _FILES if cells[key][row]},
            declared={key: cells[key][row] for key in DECLARED_KEYS if cells[key][row]},
        )
    for warning in table.warnings:
        warn(warning)
    return members


def _monitor_of(
    name: str,
    member: Member,
    request: Request,
    read_model: Callable[[str], Feeder],
    store: StateStore,
) -> FeederMonitor:
    if not member.model:
        raise InputError("its row has no model")
    if "readings" in by_input(member.declared.get("columns")):
        raise InputError(
            "all the feeders share the readings' header, so give its columns with --columns"
        )
    files: dict[str, Any] = dict(member.files)
    of_row: dict[str, Any] = {"names": files.pop("names", None), **member.declared}
    series_options = SeriesOptions(**of_row).over(request.series_options)
    request = replace(request, series_options=series_options, **files)
    feeder = replace(read_model(member.model), name=name)
    monitor = FeederMonitor(feeder, request, store.database, is_lazy=True)
    history = request.history
    is_missing = isinstance(history, str | os.PathLike) and not os.path.isfile(history)
    if monitor.run is None and is_missing:
        raise InputError("there is no such file", str(history))
    return monitor
