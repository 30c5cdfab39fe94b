"""The state file: a SQLite database with each feeder's two records, and the log of events.

A feeder's records and its events are written in one transaction, so the file always holds a moment
at which the monitor once was. Every record has a checksum.
"""

import json
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from feedersense.errors import InputError
from feedersense.files.text import FilePath
from feedersense.live.events import EVENTS_KEPT, Event, event_from
from feedersense.live.results import EventLog
from feedersense.live.state import connections
from feedersense.live.state.schema import STATE_FORMAT
from feedersense.wording import quoted

_APPLICATION_ID = int.from_bytes(b"fdsn")
_SQLITE_MARK = b"SQLite format 3\0"
_NOT_A_STATE = (
    "this is not a monitor's state, or it is damaged; restore a backup, or give another file"
)
_OPEN = 1
_ENDED = 2
# `bases` and `runs` hold each feeder's basis and progress, as `schema.py` defines them. An event's
# `stage` is `_OPEN` or `_ENDED`, and `told` is the last stage that was announced, or 0.
_CREATE_TABLES = f"""
    PRAGMA page_size = 16384;
    PRAGMA journal_mode = WAL;
    BEGIN;
    CREATE TABLE bases (feeder TEXT PRIMARY KEY, content BLOB NOT NULL, crc INTEGER NOT NULL);
    CREATE TABLE runs (
        feeder TEXT PRIMARY KEY, time TEXT NOT NULL, content BLOB NOT NULL, crc INTEGER NOT NULL
    );
    CREATE TABLE events (
        number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, feeder TEXT NOT NULL,
        stage INTEGER NOT NULL, told INTEGER NOT NULL, content TEXT NOT NULL, crc INTEGER NOT NULL
    );
    CREATE INDEX by_feeder ON events (feeder);
    CREATE INDEX untold ON events (number) WHERE told < stage;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {STATE_FORMAT};
    COMMIT;
"""
_PUT_EVENT = f"""
    INSERT INTO events (id, feeder, stage, told, content, crc) VALUES (?, ?, ?, ?, ?, ?)
    ON CONFLICT (id) DO UPDATE SET stage = excluded.stage, told = max(told, excluded.told),
        content = excluded.content, crc = excluded.crc
    WHERE stage = {_OPEN}
"""
_PUT_PROGRESS = """
    INSERT INTO runs VALUES (?1, ?2, ?3, ?4)
    ON CONFLICT (feeder) DO UPDATE SET time = ?2, content = ?3, crc = ?4
"""
_GET_RECORDS = """
    SELECT bases.content, runs.content FROM runs LEFT JOIN bases USING (feeder) WHERE feeder = ?
"""
_OPEN_OR_LATEST = f"""
    feeder = ?1 AND (stage = {_OPEN} OR number IN (
        SELECT number FROM events WHERE feeder = ?1 ORDER BY number DESC LIMIT {EVENTS_KEPT}
    ))
"""


class Entry(NamedTuple):
    """What is saved for one feeder."""

    feeder: str
    time: str  # of its last reading
    basis: bytes | None  # None if the file has it already
    progress: bytes


class LoggedEvent(NamedTuple):
    event: Event
    announced_stage: int


def _stage_of(event: Event) -> int:
    return _OPEN if event.end is None else _ENDED


class Database:
    """A state's log of events. Any number of these may have the file open."""

    def __init__(self, path: FilePath, connect: Callable[[Path], sqlite3.Connection]) -> None:
        self.path = Path(path)
        with self._as_input_errors():
            self._connection = connect(self.path)
        try:
            self._is_empty = self._check()
        except InputError:
            self._connection.close()
            raise

    def _check(self) -> bool:
        """Refuse a file that is no state of ours, and return whether it is still empty."""
        with self._as_input_errors():
            application = self._value("PRAGMA application_id")
            version = self._value("PRAGMA user_version")
            tables = self._value("SELECT count(*) FROM sqlite_master")
            self._connection.execute("PRAGMA synchronous = NORMAL")
        is_empty = not (application or version or tables)
        if application != _APPLICATION_ID and not is_empty:
            raise InputError(_NOT_A_STATE, self.path)
        if version > STATE_FORMAT:
            raise InputError(f"format {version} needs a newer feedersense", self.path)
        return is_empty

    def _value(self, query: str, *values: object) -> Any:
        return self._connection.execute(query, values).fetchone()[0]

    @contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
            if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR")):
                raise InputError(_NOT_A_STATE, self.path) from None
            raise InputError(f"cannot use the state: {error}", self.path) from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._as_input_errors():
            self._connection.execute("BEGIN IMMEDIATE")
            with self._connection:
                yield

    def _checked(self, content: object, crc: int) -> bytes:
        raw = content.encode() if isinstance(content, str) else content
        if not isinstance(raw, bytes) or zlib.crc32(raw) != crc:
            raise InputError(_NOT_A_STATE, self.path)
        return raw

    def _events_where(self, condition: str, *values: object) -> list[LoggedEvent]:
        if self._is_empty:
            return []
        query = f"SELECT content, crc, told FROM events WHERE {condition} ORDER BY number"
        with self._as_input_errors():
            rows = self._connection.execute(query, values).fetchall()
        return [
            LoggedEvent(event_from(json.loads(self._checked(content, crc))), announced_stage)
            for content, crc, announced_stage in rows
        ]

    def _put_events(self, events: Iterable[Event], are_announced: bool) -> None:
        for event in events:
            content = json.dumps(event.to_dict())
            stage = _stage_of(event)
            announced_stage = stage if are_announced else 0
            crc = zlib.crc32(content.encode())
            row = (event.id, event.feeder, stage, announced_stage, content, crc)
            self._connection.execute(_PUT_EVENT, row)

    def log(self, only_open: bool) -> list[Event]:
        condition = f"stage = {_OPEN}" if only_open else "true"
        return [logged.event for logged in self._events_where(condition)]

    def dismiss(self, event_id: str) -> Event:
        """End an event at the last reading that was saved. A monitor finds that in the file."""
        with self._transaction():
            found = self._events_where("id = ?", event_id.encode(errors="replace").decode())
            if not found:
                raise InputError(f"there is no event {quoted(event_id)}", self.path)
            event = found[0].event
            if event.end is not None:
                cause = f"the event {event.id} has already ended, as {event.ended_by}"
                raise InputError(cause, self.path)
            time = self._value("SELECT time FROM runs WHERE feeder = ?", event.feeder)
            event = replace(event, end=str(time), ended_by="dismissed")
            self._put_events([event], are_announced=False)
        return event

    def close(self) -> None:
        self._connection.close()


class OwnedDatabase(Database):
    """The file as its one monitor has it. It is created if need be, and locked until `close`."""

    def __init__(self, path: FilePath) -> None:
        self._lock = connections.lock(path)
        self._data_version = -1
        try:
            # SQLite would take a stale log's word for what the file is.
            with suppress(OSError), open(path, "rb") as file:
                if not _SQLITE_MARK.startswith(file.read(len(_SQLITE_MARK))):
                    raise InputError(_NOT_A_STATE, path)
            super().__init__(path, connections.for_writing)
        except InputError:
            self._lock.close()
            raise

    def _check(self) -> bool:
        if super()._check():
            with self._as_input_errors():
                self._connection.executescript(_CREATE_TABLES)
        return False

    def verify(self) -> list[str]:
        """Check every record, and return the names of the feeders."""
        with self._as_input_errors():
            if self._value("PRAGMA integrity_check(1)") != "ok":
                raise InputError(_NOT_A_STATE, self.path)
            for table in ("bases", "runs", "events"):
                for content, crc in self._connection.execute(f"SELECT content, crc FROM {table}"):
                    self._checked(content, crc)
            return [name for (name,) in self._connection.execute("SELECT feeder FROM runs")]

    def load(self, feeder: str) -> tuple[bytes, bytes, list[Event]] | None:
        """Return a feeder's basis, its progress, and its latest events with all that are open."""
        with self._as_input_errors():
            records = self._connection.execute(_GET_RECORDS, (feeder,)).fetchone()
        if records is None:
            return None
        basis, progress = records
        logged_events = self._events_where(_OPEN_OR_LATEST, feeder)
        return basis, progress, [logged.event for logged in logged_events]

    def save(self, entries: Iterable[Entry], events: Iterable[Event], are_announced: bool) -> None:
        execute = self._connection.execute
        with self._transaction():
            # An earlier release must refuse the file from now on.
            if self._value("PRAGMA user_version") < STATE_FORMAT:
                execute(f"PRAGMA user_version = {STATE_FORMAT}")
            for feeder, time, basis, progress in entries:
                if basis is not None:
                    execute(
                        "REPLACE INTO bases VALUES (?, ?, ?)", (feeder, basis, zlib.crc32(basis))
                    )
                execute(_PUT_PROGRESS, (feeder, time, progress, zlib.crc32(progress)))
            self._put_events(events, are_announced)

    def unannounced_events(self) -> list[Event]:
        """Return what another program has ended, or an earlier run did not live to announce."""
        with self._as_input_errors():
            data_version = self._value("PRAGMA data_version")
        if data_version == self._data_version:
            return []
        self._data_version = data_version
        events = []
        for event, announced_stage in self._events_where("told < stage"):
            if announced_stage < _OPEN:
                events.append(replace(event, end=None, ended_by=None))
            if event.end is not None:
                events.append(event)
        return events

    def note_announced(self, event: Event) -> None:
        with self._as_input_errors():
            query = "UPDATE events SET told = max(told, ?) WHERE id = ?"
            self._connection.execute(query, (_stage_of(event), event.id))

    def checkpoint(self) -> None:
        """Copy SQLite's log into the file itself, and that onto the disk."""
        with self._as_input_errors():
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        super().close()
        self._lock.close()


def events(state: FilePath, *, open: bool = False, dismiss: str | None = None) -> EventLog:
    """List the events in a monitor's state file, or dismiss one. The monitor may be running.

    Parameters
    ----------
    state : path
        The file that the monitor was given as its `state`.
    open : bool, default False
        List only the events that have not ended.
    dismiss : str, optional
        The id of an event that is no outage. The event is ended, and its area's load is learnt
        anew.

    Returns
    -------
    EventLog
        The events. After a dismissal, it has only the event that was dismissed.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> status = [("2024-02-06 09:00", "fuse_dairy", "open")]
    >>> result = feedersense.monitor(village, messages=status, state="village.db")
    >>> (event,) = feedersense.events("village.db", open=True).events
    >>> feedersense.events("village.db", dismiss=event.id).events[0].ended_by
    'dismissed'
    """
    path = Path(state)
    if not path.is_file():
        cause = "this is not a regular file" if path.exists() else "there is no such file"
        raise InputError(cause, state)
    if dismiss is None:
        with closing(Database(path, connections.for_reading)) as database:
            return EventLog(tuple(database.log(only_open=open)))
    with closing(Database(path, connections.for_writing)) as database:
        return EventLog((database.dismiss(str(dismiss)),))
