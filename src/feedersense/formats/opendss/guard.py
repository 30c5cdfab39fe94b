"""Choose what the engine is told. Its own flags do not stop a script from writing or loading code.

So nothing is passed on as it was written. Each line is made here, from a command, class and
properties that are listed below, under their full names. Controls never reach the engine: it
recloses lines for them, and can overrun a buffer.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from feedersense.feeder.zones import Point
from feedersense.formats.opendss.script import Command, Parameter, Script
from feedersense.formats.opendss.side_files import coordinates, peak_of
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
_GENERATION = "bus1 enabled like"
# All that bears on where power goes, how much, and how far. Impedances do not.
ALLOWED = {
    kind: frozenset(words.split())
    for kind, words in {
        "vsource": "bus1 basekv phases enabled like",
        "line": "bus1 bus2 phases switch linecode linetype length units enabled like",
        "linecode": "nphases rmatrix xmatrix cmatrix kron neutral linetype like",
        "transformer": f"{_WINDINGS} bus buses xfmrcode enabled",
        "autotrans": f"{_WINDINGS} bus buses enabled",
        "xfmrcode": _WINDINGS,
        "reactor": "bus1 bus2 phases conn enabled like",
        "capacitor": "bus1 bus2 phases conn enabled like",
        "load": "phases bus1 kv kw pf kvar kva conn status xfkva allocationfactor kwh kwhdays "
        "cfactor numcust yearly daily duty enabled like",
        "loadshape": "useactual like",
        "generator": f"{_GENERATION} kw",
        "pvsystem": f"{_GENERATION} pmpp",
        "storage": f"{_GENERATION} kwrated",
    }.items()
}
CONTROLS = {"recloser": "recloser", "fuse": "fuse", "relay": "switch", "swtcontrol": "switch"}
_SETTINGS = ("loadmult", "allocationfactors", "cfactors")
_COUNTS, _MOST_CONDUCTORS = ("phases", "nphases", "windings", "wdg", "neutral"), 100
_CODE = ("usermodel", "shaftmodel", "dynadll")
_SKIPPED = {
    "doscmd": "would have run a program",
    "allocateloads": "needs a solution, so the loads are as they were before it",
    **dict.fromkeys(
        ("reduce", "remove", "rephase", "makeposseq", "distribute"), "changes the circuit"
    ),
}

Key = tuple[str, str]  # an object's class and name, in lower case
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
        self._in_hand: Key | None = None

    def afresh(self) -> Iterator[str]:
        """The engine has a circuit from the start, since codes and shapes may come before it."""
        self.things.clear()
        self._in_hand = None
        yield from ("clear", "new circuit.feeder")

    def lines(self, command: Command) -> Iterator[str]:
        """What the engine is told for one command of the script."""
        verb, parameters = command.verb, command.parameters
        if verb in ("clear", "clearall"):
            yield from self.afresh()
        elif verb == "new":
            yield from self._new(command)
        elif verb in ("edit", "select"):
            self._in_hand = self._known(command)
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
            yield from self._switch(command, verb, self._known(command), *numbers)
        elif verb in ("set", "solve"):
            yield from self._settings(command)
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

    def _known(self, command: Command, text: str | None = None) -> Key:
        kind, name = self._named(command, text)
        key = SOURCE if kind == "circuit" else (kind, name.lower())
        if key not in self.things and kind in PROPERTIES:
            raise command.error(f"{kind}.{name} has not been defined yet")
        return key

    def _matching(self, command: Command) -> list[Key]:
        kind, pattern = self._named(command)
        if command.verb != "batchedit" and pattern != "*":
            return [self._known(command)]
        try:
            wanted = re.compile("" if pattern == "*" else pattern, re.IGNORECASE)
        except re.error as error:
            raise command.error(f"{quoted(pattern)} is no regular expression: {error}") from None
        return [key for key in self.things if key[0] == kind and wanted.search(key[1])]

    def _new(self, command: Command) -> Iterator[str]:
        kind, name = self._named(command)
        if kind == "circuit" and SOURCE in self.things:
            yield from self.afresh()
        self._in_hand = key = SOURCE if kind == "circuit" else (kind, name.lower())
        if key in self.things:
            note = f"{command.where}: {kind}.{name} is made again, and was edited"
            self.warnings += [note] * (kind in ("line", "load", "transformer"))
        else:
            self.things[key] = Thing(name, command)
            if kind in ALLOWED:
                yield f"new {_quoted(command, '.'.join(key))}"
        yield from self._edit(command, command.parameters[1:])

    def _edit(self, command: Command, parameters: list[Parameter]) -> Iterator[str]:
        key = self._in_hand
        if key is None:
            raise command.error("there is no object for this line to continue")
        if key[0] not in PROPERTIES or not parameters:
            return
        kind, own = key[0], self.things[key].properties
        given, passed = list(self._in_full(command, kind, parameters)), []
        for name, value in given:
            if name == "like" and (other := self.things.get((kind, value.lower()))):
                own |= other.properties
            own[name] = value
            if name in _CODE:
                self.warnings.append(f"{command.where}: {name} was skipped; it loads a library")
            elif name in _COUNTS and value.isdecimal() and float(value) > _MOST_CONDUCTORS:
                raise command.error(f"{name} is past the limit of {_MOST_CONDUCTORS}")
            elif name in ALLOWED.get(kind, ()) and value:
                passed.append(f"{name}={_quoted(command, value)}")
            elif kind == "line" and name in ("geometry", "spacing"):
                passed += self._conductors(name, value)
        if kind == "loadshape":
            passed += peak_of(self._script, command, given, own)
        if passed:
            yield f"edit {_quoted(command, '.'.join(key))} {' '.join(passed)}"
        if kind in CONTROLS or kind == "energymeter":
            yield from self._control(command, kind, own, dict(given))

    def _in_full(
        self, command: Command, kind: str, parameters: list[Parameter]
    ) -> Iterator[Parameter]:
        """A value with no name is for the property after the last."""
        names, at = listing(PROPERTIES[kind]), -1
        for name, value in parameters:
            found = position(name, PROPERTIES[kind]) if name else at + 1
            at = len(names) if found is None else found
            if at < len(names):
                yield names[at], value
            elif name:
                self.warnings.append(f"{command.where}: a {kind} has no {quoted(name)}; ignored")

    def _conductors(self, name: str, value: str) -> list[str]:
        """Of a line's geometry, only the number of its conductors matters."""
        thing = self.things.get((f"line{name}", value.lower()))
        own = thing.properties if thing else {}
        reduced = name == "spacing" or own.get("reduce", "n")[:1] in "yYtT"
        count = own.get("nphases" if reduced else "nconds", "")
        return [f"phases={count}"] if re.fullmatch("[1-9][0-9]?", count) else []

    def _control(
        self, command: Command, kind: str, own: dict[str, str], given: dict[str, str]
    ) -> Iterator[str]:
        """Note what it acts on. Its state takes effect now, since nothing will be solved."""
        named = own.get("switchedobj") or own.get("monitoredobj") or own.get("element")
        if not named:
            return
        target = self._known(command, named)
        own["target"] = ".".join(target)
        ways = ("state", "action", "normal")[: 3 if kind == "swtcontrol" else 2]
        stated = next((given[way] for way in ways if way in given), "")
        states = [word[0].lower() for word in re.findall("[A-Za-z]+", stated)]
        for conductor, state in enumerate(states if kind in CONTROLS else (), 1):
            verb = "close" if state == "c" else "open"
            yield from self._switch(command, verb, target, "1", str(conductor * (len(states) > 1)))

    def _switch(
        self, command: Command, verb: str, key: Key, terminal: str = "1", conductor: str = "0"
    ) -> Iterator[str]:
        if not re.fullmatch(r"[0-9]{1,2} [0-9]{1,2}", numbers := f"{terminal} {conductor}"):
            raise command.error(f"{verb} takes the numbers of a terminal and a conductor")
        if key[0] in ALLOWED:
            yield f"{verb} {_quoted(command, '.'.join(key))} {numbers}"

    def _settings(self, command: Command) -> Iterator[str]:
        for name, value in command.parameters:
            option = full_word(name, OPTIONS)
            if option in _SETTINGS:
                yield f"set {option}={_quoted(command, value)}"
            elif option in ("element", "object"):
                self._in_hand = self._known(command, value)


def _quoted(command: Command, value: str) -> str:
    """So that it stays one value. With `=` the engine could take it for the name of a file."""
    closing = next((pair for pair in ('""', "''", "()", "[]") if pair[1] not in value), None)
    if closing is None or "=" in value or not value.replace("\t", " ").isprintable():
        raise command.error(f"the value {quoted(value)} cannot be read here")
    return f"{closing[0]}{value}{closing[1]}"
