"""What fuses, reclosers, relays and switch controls do to a line, by the engine's own rules.

They never reach the engine, which overruns a buffer for a fuse, and would trip them in a solution.
A test compares these rules with the engine's, on scripts that it makes up.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

Key = tuple[str, str]  # an object's class and name, in lower case
DEVICE_OF = {"recloser": "recloser", "fuse": "fuse", "relay": "switch", "swtcontrol": "switch"}
_FUSE_PHASES = 6  # the most that a fuse has


class Move(NamedTuple):
    target: Key
    terminal: int
    conductor: int  # 0 is every phase
    opens: bool


def is_yes(value: str) -> bool:
    return value[:1].lower() in ("y", "t")


def _opens(word: str) -> bool:
    return word[:1].lower() in ("o", "t")  # open, or trip


@dataclass
class Control:
    kind: str
    target: Key | None = None
    terminal: int = 1
    enabled: bool = True
    opened: frozenset[int] = frozenset()  # as it believes: a fuse's phases, or 0 for the whole
    # Only a switch control has these.
    locked: bool = False
    normally_open: bool | None = None
    will_open: bool = False  # at the next solution

    def set(self, name: str, value: str, find: Callable[[str], Key]) -> Iterator[Move]:
        if name in ("monitoredobj", "switchedobj") and value:
            self.target = find(value)
        elif name in ("monitoredterm", "switchedterm") and re.fullmatch("[0-9]{1,2}", value):
            self.terminal = int(value)
        elif name == "enabled":
            self.enabled = is_yes(value)
        elif self.kind == "swtcontrol":
            yield from self._set_switch(name, value)
        elif name == "state" and self.kind == "fuse":
            states = dict(enumerate(re.findall("[A-Za-z]+", value)[:_FUSE_PHASES], 1))
            blown = {phase for phase, word in states.items() if _opens(word)}
            self.opened = (self.opened - states.keys()) | blown
            yield from self._moves()
        elif name in ("state", "action") and value:
            whole = range(1, _FUSE_PHASES + 1) if self.kind == "fuse" else (0,)
            self.opened = frozenset(whole if _opens(value) else ())

    def _set_switch(self, name: str, value: str) -> Iterator[Move]:
        if name == "lock":
            self.locked = is_yes(value)
        elif name == "reset" and is_yes(value):
            self.locked = False
            yield from self._switch(bool(self.normally_open))
        elif name in ("action", "normal", "state") and value:
            # A locked one ignores the value, but acts again on the one that it has.
            held = self.normally_open if name == "normal" else self.will_open
            self.will_open = bool(held) if self.locked else _opens(value)
            if name == "normal" or self.normally_open is None:
                self.normally_open = self.will_open
            if name == "state":
                yield from self._switch(self.will_open)

    def _switch(self, opens: bool) -> Iterator[Move]:
        self.opened, self.will_open = frozenset([0] * opens), opens
        return self._moves()

    def edited(self) -> Iterator[Move]:
        """Any edit makes all but a switch control put their line as they believe it to be."""
        return iter(()) if self.kind == "swtcontrol" else self._moves()

    def solved(self, actual: Callable[[Key, int], frozenset[int]]) -> Iterator[Move]:
        """A switch control acts. The others look at their line, and believe what they see."""
        if not self.enabled or self.target is None:
            return
        if self.kind != "swtcontrol":
            seen = actual(self.target, self.terminal)
            self.opened = seen if self.kind == "fuse" else frozenset([0] * bool(seen))
        elif self.will_open != bool(self.opened) and not self.locked:
            yield from self._switch(self.will_open)

    def _moves(self) -> Iterator[Move]:
        if self.target is not None:
            yield Move(self.target, self.terminal, 0, 0 in self.opened)
            for phase in sorted(self.opened - {0}):
                yield Move(self.target, self.terminal, phase, True)


class Switching:
    """The conductors that have been opened, by object and terminal."""

    def __init__(self) -> None:
        self.opened: dict[Key, dict[int, frozenset[int]]] = {}

    def at(self, target: Key, terminal: int) -> frozenset[int]:
        return self.opened.get(target, {}).get(terminal, frozenset())

    def move(self, move: Move) -> bool:
        """Whether it may change anything."""
        before = self.at(move.target, move.terminal)
        own = {move.conductor} if move.conductor else set(range(1, _FUSE_PHASES + 1))
        if before or move.opens:
            after = before | own if move.opens else before - own if move.conductor else frozenset()
            self.opened.setdefault(move.target, {})[move.terminal] = after
        return bool(before or move.opens)
