"""Keeps some monitors' runs in a state file. A disk that fails does not stop the monitoring."""

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress

from feedersense.errors import InputError
from feedersense.files.text import FilePath
from feedersense.monitoring.events import Event
from feedersense.monitoring.setup import Setup
from feedersense.monitoring.state import State
from feedersense.wording import listed

_RETRY_S = 5.0  # after a save has failed


class Keeper:
    """With no `path`, it keeps nothing. The file must be new, or have some of these `feeders`."""

    def __init__(
        self, path: FilePath | None, feeders: Collection[str], warn: Callable[[str], None]
    ) -> None:
        self.state, self._warn = None if path is None else State(path), warn
        self._unsaved: dict[Setup, None] = {}
        self._events: list[Event] = []
        self._failed: float | None = None  # when a save last did
        self._settled = True
        try:
            held = self.state.verify() if self.state else []
            if held and set(held).isdisjoint(feeders):
                raise InputError(f"it is of another feeder: {listed(held, 3)}", path)
        except InputError:
            self.close()
            raise

    def untold(self, setups: Mapping[str, Setup]) -> list[Event]:
        """Events that have been dismissed meanwhile, or that a crash kept from being announced."""
        found, logged = [], []
        with suppress(InputError):  # the next save will say what is wrong
            logged = self.state.untold() if self.state else []
        for event in logged:
            if (setup := setups.get(event.feeder)) and setup.run:
                found.append(event)
                if event.ended_by == "dismissed":
                    setup.run.dismiss(event)
                    self._unsaved[setup] = None
        return found

    def save(self, setups: Iterable[Setup], events: Iterable[Event], told: bool = False) -> None:
        """What cannot be saved now is tried again later."""
        if self.state is None:
            return
        self._unsaved.update(dict.fromkeys(setups))
        self._events += events
        if self._failed is not None and time.monotonic() - self._failed < _RETRY_S:
            return
        try:
            self.flush(told)
        except InputError as error:
            if self._failed is None:
                self._warn(f"{error}; the monitor goes on, but a restart would lose what follows")
            self._failed = time.monotonic()

    def flush(self, told: bool = True) -> None:
        if self.state is None or not (self._unsaved or self._events):
            return
        entries = (setup.entry() for setup in self._unsaved if setup.has_read())
        self.state.save(entries, self._events, told)
        for setup in self._unsaved:
            setup.basis_saved = setup.has_read()
        if self._failed is not None:
            self._warn(f"{self.state.path}: the state is being saved again")
        self._unsaved, self._events, self._failed, self._settled = {}, [], None, False

    def note_told(self, event: Event) -> None:
        """If this fails, the event is announced once more after a restart."""
        if self.state is not None and self._failed is None:
            with suppress(InputError):
                self.state.note_told(event)

    def rest(self) -> None:
        """There is time to spare."""
        if self.state is not None and not self._settled:
            self._settled = True
            with suppress(InputError):
                self.state.settle()

    def close(self) -> None:
        if self.state is not None:
            self.state.close()
        self.state = None
