"""The state file: a SQLite database with each feeder's run, and the log of events.

A run and its events are written in one transaction, so the file always holds a moment at which the
monitor once was. Every record has a checksum.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.files.text import FilePath
from feedersense.monitoring.events import EVENTS_KEPT, Event, EventLog, event_from
from feedersense.wording import quoted

STATE_FORMAT = 2
_APPLICATION = int.from_bytes(b"fdsn")
_MARK = b"SQLite format 3\0"
_BUSY_S = 30.0  # for which one writer waits for another
_FOREIGN = "this is not a monitor's state, or it is damaged"
# An event's `stage` is 1 while it is open, and then 2. `told` is the last that was announced.
_TABLES = f"""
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
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {STATE_FORMAT};
    COMMIT;
"""
_PUT_EVENT = """
    INSERT INTO events (id, feeder, stage, told, content, crc) VALUES (?, ?, ?, ?, ?, ?)
    ON CONFLICT (id) DO UPDATE SET stage = excluded.stage, told = max(told, excluded.told),
        content = excluded.content, crc = excluded.crc
    WHERE stage = 1
"""


class Entry(NamedTuple):
    feeder: str
    time: str  # of its last reading
    basis: bytes | None  # if that has changed
    progress: bytes


def _stage(event: Event) -> int:
    return 1 if event.end is None else 2


class Database:
    """Any number of these may have the file open."""

    def __init__(self, path: FilePath, creates: bool = False) -> None:
        self.path = Path(path)
        if not self.path.is_file() and (not creates or self.path.exists()):
            cause = "this is not a regular file" if self.path.exists() else "there is no such file"
            raise InputError(cause, path)
        with self._errors():
            self._db = sqlite3.connect(path, _BUSY_S, isolation_level=None, check_same_thread=False)
        try:
            self._check(creates)
        except InputError:
            self._db.close()
            raise

    def _check(self, creates: bool) -> None:
        with self._errors():
            found = self._one("PRAGMA application_id"), self._one("PRAGMA user_version")
            self._is_empty = found == (0, 0) and not self._one("SELECT count(*) FROM sqlite_master")
            if found[0] != _APPLICATION and not self._is_empty:
                raise InputError(_FOREIGN, self.path)
            if found[1] > STATE_FORMAT:
                raise InputError(f"format {found[1]} needs a newer feedersense", self.path)
            self._db.execute("PRAGMA synchronous = NORMAL")
            if self._is_empty and creates:
                self._db.executescript(
                    f"PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; {_TABLES}"
                )
                self._is_empty = False

    def _one(self, query: str, *values: object) -> int:
        found: int = self._db.execute(query, values).fetchone()[0]
        return found

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
            if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR")):
                raise InputError(_FOREIGN, self.path) from None
            raise InputError(f"cannot use the state: {error}", self.path) from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._errors():
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield

    def _checked(self, content: object, crc: int) -> bytes:
        raw = content.encode() if isinstance(content, str) else content
        if not isinstance(raw, bytes) or zlib.crc32(raw) != crc:
            raise InputError(_FOREIGN, self.path)
        return raw

    def _events(self, where: str, *values: object) -> list[tuple[Event, int]]:
        """With the stage that was last told."""
        query = f"SELECT content, crc, told FROM events {where}"
        with self._errors():
            rows = [] if self._is_empty else self._db.execute(query, values).fetchall()
        return [(event_from(json.loads(self._checked(*row[:2]))), row[2]) for row in rows]

    def _put(self, events: Iterable[Event], told: bool) -> None:
        for event in events:
            content, stage = json.dumps(event.to_dict()), _stage(event)
            figures = stage, stage * told, content, zlib.crc32(content.encode())
            self._db.execute(_PUT_EVENT, (event.id, event.feeder, *figures))

    def log(self, only_open: bool) -> list[Event]:
        return [e for e, _ in self._events(f"{'WHERE stage = 1' * only_open} ORDER BY number")]

    def dismiss(self, event_id: str) -> Event:
        """It ends at the last reading that was saved. A monitor learns of it from the file."""
        with self._writing():
            found = self._events("WHERE id = ?", event_id.encode(errors="replace").decode())
            if not found:
                raise InputError(f"there is no event {quoted(event_id)}", self.path)
            event = found[0][0]
            if event.end is not None:
                cause = f"the event {event.id} has already ended, as {event.ended_by}"
                raise InputError(cause, self.path)
            time = self._one("SELECT time FROM runs WHERE feeder = ?", event.feeder)
            event = replace(event, end=str(time), ended_by="dismissed")
            self._put([event], told=False)
        return event

    def close(self) -> None:
        self._db.close()


class State(Database):
    """The file as the one monitor that uses it has it. That holds a lock on a file beside it."""

    def __init__(self, path: FilePath) -> None:
        self._lock = _locked(path)
        try:
            # SQLite would take a stale journal's word for what the file is.
            with suppress(OSError), open(path, "rb") as file:
                if not _MARK.startswith(file.read(len(_MARK))):
                    raise InputError(_FOREIGN, path)
            super().__init__(path, creates=True)
        except InputError:
            self._lock.close()
            raise
        self._version = -1

    def verify(self) -> list[str]:
        """Read it all, and return its feeders."""
        with self._errors():
            if self._db.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                raise InputError(_FOREIGN, self.path)
            for table in ("bases", "runs", "events"):
                for content, crc in self._db.execute(f"SELECT content, crc FROM {table}"):
                    self._checked(content, crc)
            return [name for (name,) in self._db.execute("SELECT feeder FROM runs")]

    def load(self, feeder: str) -> tuple[bytes, bytes, list[Event]] | None:
        """Its basis, its progress, and its latest events with all that are open."""
        query = "SELECT bases.content, runs.content FROM runs LEFT JOIN bases USING (feeder)"
        with self._errors():
            row = self._db.execute(f"{query} WHERE feeder = ?", (feeder,)).fetchone()
        latest = f"SELECT number FROM events WHERE feeder = ?1 ORDER BY 1 DESC LIMIT {EVENTS_KEPT}"
        where = f"WHERE feeder = ?1 AND (stage = 1 OR number IN ({latest})) ORDER BY number"
        return row and (*row, [event for event, _ in self._events(where, feeder)])

    def save(self, entries: Iterable[Entry], events: Iterable[Event], told: bool) -> None:
        with self._writing():
            if self._one("PRAGMA user_version") < STATE_FORMAT:
                self._db.execute(f"PRAGMA user_version = {STATE_FORMAT}")
            for feeder, time, basis, progress in entries:
                if basis is not None:
                    row = feeder, basis, zlib.crc32(basis)
                    self._db.execute("REPLACE INTO bases VALUES (?, ?, ?)", row)
                self._db.execute(
                    "INSERT INTO runs VALUES (?1, ?2, ?3, ?4) "
                    "ON CONFLICT (feeder) DO UPDATE SET time = ?2, content = ?3, crc = ?4",
                    (feeder, time, progress, zlib.crc32(progress)),
                )
            self._put(events, told)

    def untold(self) -> list[Event]:
        """What another program has ended, or a run before this one did not live to announce."""
        with self._errors():
            version, self._version = self._version, self._one("PRAGMA data_version")
        found = []
        for event, told in self._events("WHERE told < stage") if version != self._version else ():
            found += [replace(event, end=None, ended_by=None)] * (not told)
            found += [event] * (event.end is not None)
        return found

    def note_told(self, event: Event) -> None:
        with self._errors():
            query = "UPDATE events SET told = max(told, ?) WHERE id = ?"
            self._db.execute(query, (_stage(event), event.id))

    def settle(self) -> None:
        """Bring the journal into the file itself, and that onto the disk."""
        with self._errors():
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        super().close()
        self._lock.close()


def _locked(path: FilePath) -> sqlite3.Connection:
    """SQLite's own lock works on every system, and ends with its process however that ends."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("this is not a regular file", path)
    lock = None
    try:
        real = Path(os.path.realpath(path))
        real.parent.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(f"{real}-lock", 0, isolation_level=None, check_same_thread=False)
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except (sqlite3.Error, OSError) as error:
        if lock is not None:
            lock.close()
        if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
            raise InputError("it is in use by another monitor", path) from None
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot use the state: {cause}", path) from None
    return lock


def events(state: FilePath, *, open: bool = False, dismiss: str | None = None) -> EventLog:
    """The events in a monitor's state file, or only the `open` ones, whether it is running or not.

    `dismiss` ends the event with that id, and then gives it alone. Its load is learnt as it is.
    """
    with closing(Database(state)) as database:
        found = database.log(open) if dismiss is None else [database.dismiss(str(dismiss))]
    return EventLog(tuple(found))
