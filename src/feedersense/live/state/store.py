"""Keep some monitors in a state file. A disk that fails does not stop the monitoring."""

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, check_type
from feedersense.files.text import FilePath
from feedersense.live.events import Event
from feedersense.live.feeder_monitor import FeederMonitor
from feedersense.live.settings import Request
from feedersense.live.state.database import OwnedDatabase
from feedersense.wording import listed

# A save that has failed is tried again after this many seconds.
_RETRY_S = 5.0


class StateStore:
    """With no `path`, it keeps nothing. The file must be new, or have some of these `feeders`."""

    def __init__(
        self, path: FilePath | None, feeders: Collection[str], warn: Callable[[str], None]
    ) -> None:
        self.database = None if path is None else OwnedDatabase(path)
        self._warn = warn
        self._unsaved_monitors: dict[FeederMonitor, None] = {}
        self._unsaved_events: list[Event] = []
        self._failed_at: float | None = None
        self._needs_checkpoint = False
        try:
            saved_feeders = self.database.verify() if self.database else []
            if saved_feeders and set(saved_feeders).isdisjoint(feeders):
                raise InputError(
                    f"this state was saved for another feeder: {listed(saved_feeders, 3)}; "
                    "give another --state file to start afresh",
                    path,
                )
        except InputError:
            self.close()
            raise

    def unannounced_events(self, monitors: Mapping[str, FeederMonitor]) -> list[Event]:
        """Return the events that a user has dismissed, or that a crash left unannounced."""
        logged_events = []
        # If the file cannot be read, then the next save will say so.
        with suppress(InputError):
            logged_events = self.database.unannounced_events() if self.database else []
        events = []
        for event in logged_events:
            monitor = monitors.get(event.feeder)
            if monitor and monitor.run:
                events.append(event)
                if event.ended_by == "dismissed":
                    monitor.run.dismiss(event)
                    self._unsaved_monitors[monitor] = None
        return events

    def save(
        self,
        monitors: Iterable[FeederMonitor],
        events: Iterable[Event],
        are_announced: bool = False,
    ) -> None:
        """What cannot be saved now is tried again later."""
        if self.database is None:
            return
        self._unsaved_monitors.update(dict.fromkeys(monitors))
        self._unsaved_events += events
        if self._failed_at is not None and time.monotonic() - self._failed_at < _RETRY_S:
            return
        try:
            self.flush(are_announced)
        except InputError as error:
            if self._failed_at is None:
                self._warn(f"{error}; the monitor goes on, but a restart would lose what follows")
            self._failed_at = time.monotonic()

    def flush(self, are_announced: bool = True) -> None:
        """Save what is unsaved, or raise an `InputError`."""
        if self.database is None or not (self._unsaved_monitors or self._unsaved_events):
            return
        monitors = [monitor for monitor in self._unsaved_monitors if monitor.has_progress]
        entries = (monitor.entry() for monitor in monitors)
        self.database.save(entries, self._unsaved_events, are_announced)
        for monitor in monitors:
            monitor.is_basis_saved = True
        if self._failed_at is not None:
            self._warn(f"{self.database.path}: the state is being saved again")
        self._unsaved_monitors = {}
        self._unsaved_events = []
        self._failed_at = None
        self._needs_checkpoint = True

    def note_announced(self, event: Event) -> None:
        """If this fails, the event is announced once more after a restart."""
        if self.database is not None and self._failed_at is None:
            with suppress(InputError):
                self.database.note_announced(event)

    def checkpoint(self) -> None:
        """Checkpoint SQLite's log. Call this while idle."""
        if self.database is not None and self._needs_checkpoint:
            self._needs_checkpoint = False
            with suppress(InputError):
                self.database.checkpoint()

    def close(self) -> None:
        if self.database is not None:
            self.database.close()
        self.database = None


def open_monitor(
    feeder: Feeder, request: Request, path: FilePath | None, warn: Callable[[str], None]
) -> tuple[FeederMonitor, StateStore]:
    """Return a single feeder's monitor with its store, which the caller must close."""
    check_type(feeder)
    store = StateStore(path, [feeder.name], warn)
    try:
        return FeederMonitor(feeder, request, store.database), store
    except BaseException:
        store.close()
        raise
