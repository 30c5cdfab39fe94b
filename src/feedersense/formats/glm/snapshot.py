"""The values of properties at one time, once schedules, players and expressions are applied."""

import cmath
import re
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

from feedersense.errors import InputError
from feedersense.files.text import read_text
from feedersense.formats.glm import limits
from feedersense.formats.glm.classes import LINKS
from feedersense.formats.glm.expressions import calculate
from feedersense.formats.glm.literals import read_complex, read_time
from feedersense.formats.glm.model import Model, Object
from feedersense.formats.glm.players import Row, row_at
from feedersense.formats.glm.schedules import schedule_value
from feedersense.formats.glm.source import undefined_cause
from feedersense.formats.glm.timezones import TimeZone, read_zone
from feedersense.wording import quoted

_NO_CLOCK = datetime(2000, 1, 1)
_TRAILING_UNIT = re.compile(r"(.*\))\s*([A-Za-z]+)", re.DOTALL)
_PLAIN = re.compile(r"([+-]?[0-9]{1,14}(?:\.[0-9]*)?)(?:([+-][0-9]{1,14}(?:\.[0-9]*)?)[ij])?")
_PLAYED = re.compile(r"(.*?)(\.real|\.imag)?(?:\[(.*)\])?", re.DOTALL)
_PARTS = {".real": "_real", ".imag": "_reac", None: ""}
_LARGEST = 1e15  # no quantity on a feeder comes near it, and its square is still finite


class Snapshot:
    """A model at its start time, or at `at`. Only the values asked for are worked out."""

    def __init__(self, model: Model, at: str | None = None, encoding: str | None = None):
        self.model = model
        self.warn = model.source.warn
        self.players: dict[Object, dict[str, tuple[Object, int]]] = {}  # player and its column
        self._at = at
        self._encoding = encoding
        self._schedules: dict[tuple[str, datetime], float] = {}
        self._rows: dict[tuple[Path, str], Row | None] = {}
        self._pending: list[tuple[Object, str]] = []
        self._referred: dict[tuple[Object, str], float] = {}
        for item in model.objects:
            if item.kind == "player" and (target := model.follow(item, "parent")):
                for column, name in enumerate(model.text(item, "property").split(",")):
                    self.players.setdefault(target, {})[self._target(name.strip())] = (item, column)

    def _target(self, written: str) -> str:
        """The property that a player sets."""
        parts = _PLAYED.fullmatch(written)
        assert parts is not None  # the pattern matches any text
        if parts[3]:
            self.warn("unit", f"a player's unit is ignored, as GridLAB-D ignores it: {written}")
        return parts[1] + _PARTS[parts[2]]

    @cached_property
    def _zone(self) -> TimeZone:
        clock = self.model.settings.get("clock")
        return read_zone(clock.properties.get("timezone", "") if clock else "")

    def _to_utc(self, text: str) -> datetime:
        wall, written = read_time(text, self.model.source.variables.get("dateformat", ""))
        if written and self._zone.offset_of(written) is None:
            self.warn("zone", f"times in {written} were read as the model's own")
        return self._zone.to_utc(wall, written)

    @cached_property
    def _utc(self) -> datetime:
        clock = self.model.settings.get("clock")
        if self._at is not None:
            return self._to_utc(self._at)
        for name in ("starttime", "timestamp"):
            if clock is not None and name in clock.properties:
                written = self.model.text(clock, name)
                try:
                    return self._to_utc(written)
                except (ValueError, OverflowError) as error:
                    cause = f"{name} {quoted(written)}: {error}; or give one with --at"
                    raise self.model.error(clock, name, cause) from None
        self.warn(
            "start",
            f"the model has no start time, so schedules and players are read at {_NO_CLOCK}; "
            "choose a time with --at",
        )
        return self._zone.to_utc(_NO_CLOCK)

    @cached_property
    def time(self) -> datetime:
        """On the model's wall clock."""
        return self._zone.to_wall(self._utc)

    def names(self, item: Object) -> Iterable[str]:
        """Every property that the object sets or has played into it."""
        played = self.players.get(item)
        return {**item.properties, **played} if played else item.properties

    def word(self, item: Object, name: str) -> str:
        """A keyword value, such as a status."""
        if played := self.players.get(item, {}).get(name):
            return self._played(*played) or self.model.text(item, name)
        return self.model.text(item, name)

    def number(self, item: Object, name: str, unit: str, default: complex = 0j) -> complex:
        """A numeric property in `unit`, with its `_real` and `_reac` halves applied."""
        # Nearly always it is written once, whole, as a plain number.
        own = item.properties
        if item.history is None and item not in self.players:
            halved = name + "_real" in own or name + "_reac" in own
            if not halved and name not in own:
                return default
            if not halved and (plain := _PLAIN.fullmatch(own[name])):
                return complex(float(plain[1]), float(plain[2] or 0))
        halves = [default.real, default.imag]
        driven: dict[int, float] = {}
        for written, text in self._assignments(item, name):
            value, varies = self._evaluate(item, written, text, unit)
            half = int(written.endswith("_reac"))
            if varies:  # a transform beats any plain value, and the first transform wins
                driven.setdefault(half, value.real)
            elif written == name:
                halves = [value.real, value.imag]
            else:
                halves[half] = value.real
        return complex(driven.get(0, halves[0]), driven.get(1, halves[1]))

    def _assignments(self, item: Object, name: str) -> list[tuple[str, str]]:
        spellings = (name, name + "_real", name + "_reac")
        found = [pair for pair in item.assignments() if pair[0] in spellings]
        for written, player in self.players.get(item, {}).items():
            if written in spellings and (text := self._played(*player)):
                found = [pair for pair in found if pair[0] != written] + [(written, text)]
        return found

    def _evaluate(self, item: Object, name: str, text: str, unit: str) -> tuple[complex, bool]:
        """A value, and whether it is a transform of a schedule or a player."""
        sources: list[str] = []

        def lookup(word: str) -> float:
            if word.startswith("$"):
                return self._property(item, word[1:].removeprefix("this."), unit)
            sources.append(word)
            return self._source(item, word, unit)

        try:
            if len(text) > limits.VALUE_LENGTH:
                raise ValueError(f"it is over the limit of {limits.VALUE_LENGTH:,} characters")
            value = read_complex(text, unit)
            if value is None:
                value = self._calculate(text, unit, lookup)
            if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > _LARGEST:
                raise ValueError("it is too large")
        except InputError:
            raise
        except ValueError as error:
            cause = undefined_cause(text) or f"cannot read {name} {quoted(text)}: {error}"
            raise self.model.error(item, name, cause) from None
        return value, bool(sources)

    def _calculate(self, text: str, unit: str, lookup: Callable[[str], float]) -> complex:
        if "random." in text:
            self.warn("random", "random values are replaced by the mean of their distribution")
        scale = 1 + 0j
        if with_unit := _TRAILING_UNIT.fullmatch(text):
            text, scale = with_unit[1], read_complex(f"1 {with_unit[2]}", unit) or scale
        source, star, factor = text.partition("*")
        if source.strip() in self.model.schedules:  # its name may hold any punctuation
            word = source.strip()
            return scale * calculate(f"_{star}{factor}", lambda w: lookup(word if w == "_" else w))
        return scale * calculate(text, lookup)

    def _property(self, item: Object, name: str, unit: str) -> float:
        if (item, name) not in self._referred:
            if name not in item.properties:
                raise ValueError(f"{item.label} has no property {name}")
            if (item, name) in self._pending or len(self._pending) >= limits.MACRO_DEPTH:
                raise ValueError(f"{name} depends on itself, or on too long a chain of values")
            self._pending.append((item, name))
            unit = "V" if name == "nominal_voltage" else unit
            self._referred[item, name] = self.number(item, name, unit).real
            self._pending.pop()
        return self._referred[item, name]

    def _schedule(self, user: Object, name: str) -> float:
        """A schedule's value for one object, which may follow it `schedule_skew` seconds late."""
        skew = self.model.text(user, "schedule_skew") or "0"
        time = self.time
        try:
            seconds = read_complex(skew, "s")
            seconds = calculate(skew, _no_names) if seconds is None else seconds
            time = self._zone.to_wall(self._utc - timedelta(seconds=seconds.real))
        except (ValueError, OverflowError):
            cause = f"schedule_skew {quoted(skew)} is not a length of time"
            raise self.model.error(user, "schedule_skew", cause) from None
        if skew.endswith(("min", "h", "day", "wk")):
            self.warn(
                "unit", f"schedule_skew {skew} is read as written; GridLAB-D ignores its unit"
            )
        if name in self.model.unusable_schedules:
            raise InputError(self.model.unusable_schedules[name], self.model.source.entry)
        if (name, time) not in self._schedules:
            value = schedule_value(self.model.source, *self.model.schedules[name], time)
            self._schedules[name, time] = value
            if not value and user.kind not in LINKS:
                self.warn(
                    "schedule",
                    f"schedule {name} is 0 at {self.time}, and so is the load that it drives; "
                    "choose another time with --at",
                )
        return self._schedules[name, time]

    def _source(self, user: Object, word: str, unit: str) -> float:
        model = self.model
        if word in model.schedules:
            return self._schedule(user, word)
        owner, _, name = word.rpartition(".")
        item = model.named.get(owner)
        if item is None:
            raise ValueError(f"there is no schedule or player named {word}")
        if item.kind == "player" and name == "value":
            return self._evaluate(item, name, self._played(item, 0) or "0", unit)[0].real
        if name in self.players.get(item, {}):
            item.properties.setdefault(name, "0")
        if name not in item.properties:
            cause = "is known only by simulation, so what it drives is not counted"
            self.warn("simulated", f"{word} {cause}; give that load with --loads")
            return 0.0
        return self._property(item, name, unit)

    def _played(self, player: Object, column: int) -> str | None:
        model = self.model
        name, loops = model.text(player, "file"), model.text(player, "loop") or "0"
        path = model.source.find(name, model.source.file_at(player.offset)) if name else None
        if path is None:
            raise model.error(player, "file", f"the file {quoted(name, 200)} was not found")
        if not re.fullmatch("[0-9]{1,18}", loops):
            raise model.error(player, "loop", f"loop {quoted(loops)} is not a count")
        if (path, loops) not in self._rows:
            text = read_text(path, self._encoding)
            self._rows[path, loops] = row_at(text, self._utc, int(loops), self._to_utc)
        row = self._rows[path, loops]
        if row is None:
            self.warn("early", f"{path.name} has no value yet at {self.time}; see --at")
            return None
        if column >= len(row.values):
            raise InputError(f"the player needs {column + 1} values in this row", path, row.line)
        if row.values[column].endswith(("kW", "MW", "kVA", "MVA")):
            self.warn("unit", f"{path.name}: units are read as written; GridLAB-D ignores them")
        return row.values[column]


def _no_names(name: str) -> float:
    raise ValueError(f"{name} is not a number")
