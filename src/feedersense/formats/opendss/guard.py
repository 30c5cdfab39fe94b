"""Choose what the engine is told. Its own flags do not stop a script from writing or loading code.

So nothing is passed on as it was written. Each line is made here, from a command, class and
properties that are listed below, under their full names.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

from feedersense.feeder.zones import Point
from feedersense.formats.opendss.controls import DEVICE_OF, Control, Key, Move, Switching, is_yes
from feedersense.formats.opendss.growth import USUAL_PERCENT
from feedersense.formats.opendss.script import Command, Parameter, Script
from feedersense.formats.opendss.side_files import coordinates, numbers_in, peak_of
from feedersense.formats.opendss.vocabulary import (
    CLASSES,
    OPTIONS,
    PROPERTIES,
    full_word,
    listing,
    position,
)
from feedersense.wording import quoted

_WINDINGS = "phases windings wdg conn kv conns kvs like"
_GENERATION = "phases bus1 enabled like"
# All that bears on where power goes, how much, and how far. A line's impedance does not.
ALLOWED = {
    kind: frozenset(words.split())
    for kind, words in {
        "vsource": "bus1 basekv phases enabled like",
        "line": "bus1 bus2 phases switch linecode linetype length units enabled like "
        "faultrate pctperm",
        "linecode": "nphases rmatrix xmatrix cmatrix kron neutral linetype like",
        "transformer": f"{_WINDINGS} bus buses xfmrcode enabled",
        "autotrans": f"{_WINDINGS} bus buses enabled",
        "xfmrcode": _WINDINGS,
        "reactor": "bus1 bus2 phases conn kv kvar r x rp z z1 lmh enabled like",
        "fault": "bus1 bus2 phases r enabled like",
        "upfc": "bus1 bus2 phases enabled like",
        "indmach012": f"{_GENERATION} conn kw",
        "capacitor": "bus1 bus2 phases conn enabled like",
        "load": "phases bus1 kv kw pf kvar kva conn status xfkva allocationfactor kwh kwhdays "
        "cfactor numcust yearly daily duty enabled like",
        "loadshape": "useactual like",
        "generator": f"{_GENERATION} conn kw status",
        "pvsystem": f"{_GENERATION} pmpp",
        "storage": f"{_GENERATION} kw kwrated kwhrated kwhstored "
        "%stored %reserve state %charge %discharge",
    }.items()
}
_CODES = ("linecode", "xfmrcode", "loadshape")  # the others are elements of the circuit
_SETTINGS = ("loadmult", "genmult", "allocationfactors", "cfactors")
_COUNTS, _MOST_CONDUCTORS = ("phases", "nphases", "windings", "wdg", "neutral"), 100
_CODE = ("usermodel", "shaftmodel", "dynadll")
_SHAPES = ("geometry", "spacing")  # of a line
_SKIPPED = {
    "doscmd": "would have run a program",
    "allocateloads": "needs a solution, so the loads are as they were before it",
    **dict.fromkeys(
        ("reduce", "remove", "rephase", "makeposseq", "distribute"), "changes the circuit"
    ),
}
_PLAIN = re.compile("[ !#-<>-~]*")

SOURCE = ("vsource", "source")


@dataclass
class Thing:
    """What we keep of an object ourselves."""

    name: str  # as it was first written
    made: Command
    properties: dict[str, str] = field(default_factory=dict)  # the latest of each


class Guard:
    def __init__(self, script: Script) -> None:
        self._script = script
        self.things: dict[Key, Thing] = {}
        self.points: dict[str, Point] = {}  # by bus, in lower case
        self.warnings = script.warnings
        self.elements: list[Key] = []  # in the engine's order
        self.controls: dict[Key, Control] = {}
        self.switching = Switching()
        self.year: tuple[int, Command] | None = None
        self.growth_percent = USUAL_PERCENT
        self._in_hand: Key | None = None
        self._active: Key | None = None  # in the engine
        self._duplicates = self._controls_off = False

    def afresh(self) -> Iterator[str]:
        """The engine has a circuit from the start, since codes and shapes may come before it.

        We see to it that names differ. The engine's own check takes longer with each object.
        """
        self.things.clear()
        self.elements, self.controls, self.switching = [SOURCE], {}, Switching()
        self.year, self.growth_percent = None, USUAL_PERCENT
        self._in_hand = self._active = None
        self._duplicates = self._controls_off = False
        yield from ("clear", "new circuit.feeder", "set allowduplicates=yes")

    def solved(self) -> Iterator[str]:
        """What a solution would switch, if nothing tripped. The others see what switches did."""
        controls = () if self._controls_off else self.controls.values()
        for control in sorted(controls, key=lambda control: control.kind != "swtcontrol"):
            yield from self._moved(control.solved(self.switching.at))

    def lines(self, command: Command) -> Iterator[str]:
        """What the engine is told for one command of the script."""
        verb, parameters = command.verb, command.parameters
        if verb in ("clear", "clearall"):
            yield from self.afresh()
        elif verb == "new":
            yield from self._new(command)
        elif verb in ("edit", "select"):
            self._in_hand = self._known(command, must=verb == "select")
            yield from self._edit(command, parameters[1:] if verb == "edit" else [])
        elif verb == "more":
            yield from self._edit(command, parameters)
        elif verb in ("batchedit", "enable", "disable"):
            state = [("enabled", "yes" if verb == "enable" else "no")]
            for key in self._matching(command):
                self._in_hand = key
                yield from self._edit(command, parameters[1:] if verb == "batchedit" else state)
        elif verb in ("open", "close"):
            numbers = [value for _, value in parameters[1:3]]
            if not all(re.fullmatch("[0-9]{1,2}", number) for number in numbers):
                raise command.error(f"{verb} takes the numbers of a terminal and a conductor")
            terminal, conductor = map(int, [*numbers, *["1", "0"][len(numbers) :]])
            yield from self._moved(
                [Move(self._known(command), terminal, conductor, verb == "open")]
            )
        elif verb in ("set", "solve"):
            yield from self._settings(command)
            yield from self.solved() if verb == "solve" else ()
        elif verb in ("buscoords", "latlongcoords", "setbusxy"):
            self.points |= coordinates(self._script, command)
        elif verb in _SKIPPED:
            self.warnings.append(f"{command.where}: {verb} was skipped; it {_SKIPPED[verb]}")

    def _named(self, command: Command, text: str | None = None) -> tuple[str, str]:
        if text is None:
            text = command.parameters[0][1] if command.parameters else ""
        kind, dot, name = text.partition(".")
        if not dot and self._in_hand:
            kind, name = self._in_hand[0], text
        if not name or kind.lower() not in (*listing(CLASSES), "circuit"):
            raise command.error(f"expected Class.name, with a class of OpenDSS; not {quoted(text)}")
        return kind.lower(), name

    def _known(self, command: Command, text: str | None = None, must: bool = True) -> Key:
        kind, name = self._named(command, text)
        key = SOURCE if kind == "circuit" else (kind, name.lower())
        if key not in self.things and kind in PROPERTIES:
            if must:
                raise command.error(f"{kind}.{name} has not been defined yet")
            self.warnings.append(f"{command.where}: {kind}.{name} is not defined, so it is skipped")
        return key

    def _matching(self, command: Command) -> list[Key]:
        kind, pattern = self._named(command)
        if command.verb != "batchedit" and pattern != "*":
            return [self._known(command, must=False)]
        try:
            wanted = re.compile("" if pattern == "*" else pattern, re.IGNORECASE)
        except re.error as error:
            raise command.error(f"{quoted(pattern)} is no regular expression: {error}") from None
        return [key for key in self.things if key[0] == kind and wanted.search(key[1])]

    def _new(self, command: Command) -> Iterator[str]:
        kind, name = self._named(command)
        if kind == "circuit" and SOURCE in self.things:
            yield from self.afresh()
        key = SOURCE if kind == "circuit" else (kind, name.lower())
        while self._duplicates and key in self.things and key != SOURCE:
            name += "~2"
            key = kind, name.lower()
        self._in_hand, is_new = key, key not in self.things
        if is_new:
            self.things[key] = Thing(name, command)
            self.controls |= {key: Control(kind)} if kind in DEVICE_OF else {}
        elif kind in ("line", "load", "transformer"):
            self.warnings.append(f"{command.where}: {kind}.{name} is made again, and was edited")
        is_new = is_new and kind in ALLOWED and key != SOURCE
        self.elements += [key] * (is_new and kind not in _CODES)
        yield from self._edit(command, command.parameters[1:], is_new)

    def _edit(
        self, command: Command, parameters: list[Parameter], is_new: bool = False
    ) -> Iterator[str]:
        key = self._in_hand
        if key is None:
            raise command.error("there is no object for this line to continue")
        if key[0] not in PROPERTIES or key not in self.things:
            return
        kind, own = key[0], self.things[key].properties
        names, values = zip(*parameters, strict=True) if parameters else ((), ())
        full, plain, counts = _plan(kind, names)
        given = list(zip(full, values, strict=True))
        if plain is not None and all(values) and _PLAIN.fullmatch("".join(values)):
            own.update(given)
            passed = [f'{full[at]}="{values[at]}"' for at in plain]
            for at in counts:
                _check_count(command, full[at], values[at])
        else:
            unknown = (name for name, found in zip(names, full, strict=True) if name and not found)
            self.warnings += (
                f"{command.where}: a {kind} has no {quoted(name)}; ignored" for name in unknown
            )
            passed = [text for each in given for text in self._passed(command, key, *each)]
        if kind == "loadshape":
            passed += peak_of(self._script, command, given, own)
        if passed or is_new:
            named = f"{'new' if is_new else 'edit'} {_quoted(command, '.'.join(key))}"
            yield " ".join(["more" if key == self._active else named, *passed])
            self._active = key
        if key in self.controls and given:
            yield from self._control(command, key, given)
        elif kind == "energymeter" and own.get("element"):
            own["target"] = ".".join(self._known(command, own["element"]))

    def _passed(self, command: Command, key: Key, name: str, value: str) -> list[str]:
        """Note one property, and give what the engine is told of it."""
        kind, own = key[0], self.things[key].properties
        if name == "like" and (other := self.things.get((kind, value.lower()))):
            own |= other.properties
        own[name] = value
        _check_count(command, name, value)
        if name in _CODE:
            self.warnings.append(f"{command.where}: {name} was skipped; it loads a library")
        elif name in ALLOWED.get(kind, ()) and value:
            return [f"{name}={_quoted(command, value)}"]
        return self._conductors(name, value) if kind == "line" and name in _SHAPES else []

    def _conductors(self, name: str, value: str) -> list[str]:
        """Of a line's geometry, only the number of its conductors matters."""
        thing = self.things.get((f"line{name}", value.lower()))
        own = thing.properties if thing else {}
        reduced = name == "spacing" or own.get("reduce", "n")[:1] in "yYtT"
        count = own.get("nphases" if reduced else "nconds", "")
        return [f"phases={count}"] if re.fullmatch("[1-9][0-9]?", count) else []

    def _control(self, command: Command, key: Key, given: list[Parameter]) -> Iterator[str]:
        for name, value in given:
            if name == "like" and (other := self.controls.get((key[0], value.lower()))):
                self.controls[key] = replace(other, enabled=True)
            yield from self._moved(
                self.controls[key].set(name, value, partial(self._known, command))
            )
        control = self.controls[key]
        # To enable or disable one is to edit it, but not a whole class at once.
        if command.verb not in ("enable", "disable") or self._named(command)[1] != "*":
            was_open = control.target and self.switching.at(control.target, control.terminal)
            yield from self._moved(control.edited())
            stated = {"state", "action"} & {name for name, _ in given}
            if (
                control.target
                and was_open
                and not (stated or control.opened or key[0] == "swtcontrol")
            ):
                closed = ".".join(control.target)
                self.warnings.append(f"{command.where}: this closes {closed} again, as in OpenDSS")

    def _moved(self, moves: Iterable[Move]) -> Iterator[str]:
        for move in moves:
            if move.target[0] in ALLOWED and self.switching.move(move):
                name = _quoted(self.things[move.target].made, ".".join(move.target))
                yield f"{'open' if move.opens else 'close'} {name} {move.terminal} {move.conductor}"
                self._active = None

    def _settings(self, command: Command) -> Iterator[str]:
        for name, value in command.parameters:
            option = full_word(name, OPTIONS)
            if option in _SETTINGS:
                yield f"set {option}={_quoted(command, value)}"
                self._active = None
            elif option in ("element", "object"):
                self._in_hand = self._known(command, value)
            elif option == "allowduplicates":
                self._duplicates = is_yes(value)
            elif option == "controlmode":
                self._controls_off = value[:1].lower() == "o"
            elif option in ("year", "%growth"):
                if not (figures := numbers_in([value.strip()])):
                    raise command.error(f"{option} must be a number, not {quoted(value)}")
                self.year = (round(figures[0]), command) if option == "year" else self.year
                self.growth_percent = self.growth_percent if option == "year" else figures[0]


@lru_cache(4096)
def _plan(kind: str, names: tuple[str, ...]) -> tuple[list[str], list[int] | None, list[int]]:
    """The full name of each, or "". One with no name is the property after the last.

    Then the positions of those that pass as they are, or None if any needs more; and of the counts.
    A large model has the same few lists of names many thousands of times.
    """
    known, at, full = listing(PROPERTIES[kind]), -1, []
    for name in names:
        found = position(name, PROPERTIES[kind]) if name else at + 1
        at = len(known) if found is None else found
        full.append(known[at] if at < len(known) else "")
    plain = [at for at, name in enumerate(full) if name in ALLOWED.get(kind, ())]
    is_plain = not {"", "like", *_CODE, *_SHAPES}.intersection(full)
    return (
        full,
        plain if is_plain else None,
        [at for at, name in enumerate(full) if name in _COUNTS],
    )


def _check_count(command: Command, name: str, value: str) -> None:
    if name in _COUNTS and value.isdecimal() and float(value) > _MOST_CONDUCTORS:
        raise command.error(f"{name} is past the limit of {_MOST_CONDUCTORS}")


def _quoted(command: Command, value: str) -> str:
    """So that it stays one value. With `=` the engine could take it for the name of a file."""
    if _PLAIN.fullmatch(value):
        return f'"{value}"'
    closing = next((pair for pair in ('""', "''", "()", "[]") if pair[1] not in value), None)
    if closing is None or "=" in value or not value.replace("\t", " ").isprintable():
        raise command.error(f"the value {quoted(value)} cannot be read here")
    return f"{closing[0]}{value}{closing[1]}"
