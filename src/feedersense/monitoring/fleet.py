"""`watch`: many feeders in one process, from one stream of readings."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple, Unpack

from feedersense.errors import InputError, LimitError
from feedersense.feeder.feeder import Feeder
from feedersense.files.tables import Layout, read_table
from feedersense.files.text import FilePath
from feedersense.formats.read import read_feeder
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.sensors import Devices
from feedersense.monitoring.events import Event, News
from feedersense.monitoring.keeper import Keeper
from feedersense.monitoring.live import Live, checked_wait, failure
from feedersense.monitoring.rule import alarm_limit, checked_hours
from feedersense.monitoring.setup import Options, Setup, overrides_of
from feedersense.series.history.meters import HistorySource
from feedersense.series.keys import DECLARED_KEYS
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
    model: str
    files: dict[str, Path]
    declared: dict[str, str]  # the cells of its row that describe its time series


@lists_series_keywords
def watch(
    fleet: FilePath,
    readings: Lines,
    *,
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
    """Give each event of a fleet of feeders as it is raised, and again as it ends.

    `fleet` is a table of `name` and `model`, and optionally each one's `history`, `placement` and
    `names`, and its `columns`, `unit`, `kv`, `power_factor`, `time_format`, `quality_scheme` and
    `sampling`. The arguments of those names are for the feeders that have none.
    `readings` is a path,
    an open file, or lines of CSV or JSON, with a `feeder` column. A snapshot waits `wait` seconds
    (60) for rows that it lacks. With `health`, each `SensorChange` and `Heartbeat` is given too.
    `warn` is called with each warning. `read` has arguments for `read_feeder`, and the rest are
    as for `Monitor`.
    """
    series_options = SeriesOptions(**series_keywords)
    settings = false_alarms_per_year, assumptions, series_options, overrides_of(silence)
    options = Options(history, placement, *settings, longest_outage)
    reader = partial(read_feeder, **{"encoding": series_options.encoding, **(read or {})})
    news = watch_fleet(fleet, readings, options, reader, state, wait, warn or (lambda _: None))
    with closing(news):
        yield from (each for each in news if health or isinstance(each, Event))


def watch_fleet(
    fleet: FilePath,
    readings: Lines,
    options: Options,
    reader: Callable[[str], Feeder],
    state: FilePath | None,
    wait: float | None,
    warn: Callable[[str], None],
    stop: Callable[[], bool] = bool,
) -> Generator[News, None, None]:
    """What is wrong for all the feeders is an error. What is wrong for one is a warning."""
    series_options, wait_s = options.series_options, checked_wait(wait)
    alarm_limit(options.false_alarms_per_year)
    checked_hours(options.longest_outage)
    is_path = isinstance(readings, str | os.PathLike)
    path = Path(readings) if isinstance(readings, str | os.PathLike) else STDIN
    if is_path and not path.exists():
        raise InputError("there is no such file", path)
    members, reader = _members(fleet, series_options.encoding, warn), cache(reader)
    with closing(Keeper(state, members, warn)) as keeper:
        setups, failed = {}, []
        for name, member in members.items():
            if stop():
                return
            try:
                setups[name] = _setup(name, member, options, reader, keeper)
            except Exception as error:
                warn(f"{name}: {failure(error)}")
                failed.append(name)
            else:
                for warning in setups[name].feeder.warnings:
                    warn(f"{name}: {warning}")
        if not setups:
            raise InputError("no feeder of the fleet can be watched", fleet)
        declared = {name: setup.series_options.readings for name, setup in setups.items()}
        make_stream = partial(Stream, series_options.readings, path=path, fleet=declared)
        live = Live(setups, keeper, make_stream, wait_s, warn, failed)
        yield from live.follow(batches(readings, series_options.encoding), stop)


def _members(
    fleet: FilePath, encoding: str | None, warn: Callable[[str], None]
) -> dict[str, Member]:
    """Paths are from the table's own folder. A model that is not there may be a bundled one."""
    table, members = read_table(fleet, _LAYOUT, encoding), dict[str, Member]()
    if len(table.lines) > MAX_FEEDERS:
        raise LimitError(f"there are more than the limit of {MAX_FEEDERS:,} feeders", table.path)
    if not table.lines:
        raise InputError("the table has a header but no rows", table.path)
    folder = table.path.parent
    columns = map(table.names, ("name", "model", *_FILES))
    declarations = {key: table.names(key) for key in DECLARED_KEYS}
    for row, (name, model, *files) in enumerate(zip(*columns, strict=True)):
        if not name or name in members:
            raise table.error(row, f"{quoted(name)} is repeated" if name else "the row has no name")
        own = {key: folder / file for key, file in zip(_FILES, files, strict=True) if file}
        is_file = os.path.lexists(folder / model) or os.sep in model
        declared = {key: cells[row] for key, cells in declarations.items() if cells[row]}
        members[name] = Member(str(folder / model) if model and is_file else model, own, declared)
    for warning in table.warnings:
        warn(warning)
    return members


def _setup(
    name: str, member: Member, options: Options, reader: Callable[[str], Feeder], keeper: Keeper
) -> Setup:
    if not member.model:
        raise InputError("its row has no model")
    files: dict[str, Any] = dict(member.files)
    shared = options.series_options
    # A row's value for every input replaces all of the command's. One for a single input adds to
    # them.
    declared: dict[str, Any] = {}
    for key, cell in member.declared.items():
        of_row = by_input(cell)
        declared[key] = of_row if "" in of_row else by_input(getattr(shared, key)) | of_row
    if "readings" in by_input(member.declared.get("columns")):
        raise InputError(
            "all the feeders share the readings' header, so give its columns with --columns"
        )
    series_options = replace(shared, names=files.pop("names", shared.names), **declared)
    options = replace(options, series_options=series_options, **files)
    setup = Setup(replace(reader(member.model), name=name), options, keeper.state, lazy=True)
    history = options.history
    if setup.run is None and isinstance(history, str | os.PathLike) and not os.path.isfile(history):
        raise InputError("there is no such file", history)
    return setup
