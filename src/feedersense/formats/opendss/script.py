"""A script as a flat run of commands, with its comments, variables and includes dealt with."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from feedersense.errors import InputError, LimitError
from feedersense.files.lookup import exactly, in_any_case
from feedersense.files.text import read_text
from feedersense.formats.opendss.vocabulary import COMMANDS, OPTIONS, full_word
from feedersense.wording import quoted

MAX_INCLUDES, MAX_DEPTH, MAX_CHARACTERS = 10_000, 50, 200_000_000
_MOST_NESTED, _LONGEST_SUM = 3, 100  # variables within variables, and characters

_WORD = re.compile(
    r"""[ \t]*(?:"([^"]*)"?|'([^']*)'?|\(([^)]*)\)?|\[([^\]]*)\]?|\{([^}]*)\}?"""
    r"""|((?:[^ \t,=!/]|/(?!/))*))[ \t]*(=|,|!|//|)"""
)
# Most lines have only words and name=value, parted by spaces, and are read at once.
_BARE = r"""[^\s,=!"'(\[{][^\s,=!]*+"""
_PLAIN_LINE = re.compile(rf" *+(?:{_BARE}(?:={_BARE})?+(?: ++|\Z))*+", re.ASCII)
_PLAIN_WORD = re.compile(r"(?:([^ =]++)=)?([^ =]++)")
_VARIABLE = re.compile(r"@[^.^]*")
_NAMES_A_FILE = re.compile(r"(?:csv|sng|dbl|pqcsv)?file$", re.IGNORECASE)

Parameter = tuple[str, str]  # its name as written, or none if it goes by position; and its value


class Command(NamedTuple):
    verb: str  # in full, and in lower case
    parameters: list[Parameter]
    file: Path
    line: int
    folder: Path  # that the files which it names are in

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.line)

    @property
    def where(self) -> str:
        return f"{self.file.name}:{self.line}"


def parameters_of(line: str) -> list[Parameter]:
    """A space or a comma parts them. Any kind of quote or bracket holds one value."""
    if _PLAIN_LINE.fullmatch(line) and "//" not in line:
        return _PLAIN_WORD.findall(line)
    found: list[Parameter] = []
    name, at = "", 0
    while at < len(line) and (word := _WORD.match(line, at)):
        *forms, mark = word.groups()
        value, at = next(form for form in forms if form is not None), word.end()
        if mark == "=" and not name:
            name = value
            continue
        if value or name or mark == "," or forms[-1] is None:
            found.append((name, value))
        name = ""
        if mark in ("!", "//"):
            break
    return found


class Script:
    def __init__(
        self, entry: Path, encoding: str | None, has_read: Callable[[int], object] = int
    ) -> None:
        """`has_read` is told how many characters there are so far."""
        self.entry, self.encoding, self._has_read = entry, encoding, has_read
        self.files = [entry]
        self.warnings: list[str] = []
        self._variables: dict[str, str] = {}
        self._folder, self._characters, self._includes = entry.parent, 0, 0

    def commands(self) -> Iterator[Command]:
        return self._run([self.entry])

    def find(self, name: str, command: Command) -> Path | None:
        """As Windows would find it. Like the engine, this adds `.dss` to a name with no suffix."""
        names = [name, f"{name}.dss"] if "." not in Path(name).name else [name]
        for look in (exactly, in_any_case):
            for folder in (command.folder, command.file.parent):
                for path in filter(None, (look(folder, each) for each in names if name)):
                    if path.is_file():
                        self.files.append(path := Path(os.path.normpath(path)))
                        return path
        return None

    def _run(self, stack: list[Path]) -> Iterator[Command]:
        text = read_text(stack[-1], self.encoding)
        self.warnings += text.guess_warnings("!")
        self._characters += len(text.content)
        if self._characters > MAX_CHARACTERS:
            raise LimitError(
                f"the script is over the limit of {MAX_CHARACTERS:,} characters", stack[-1]
            )
        self._has_read(self._characters)
        hidden = False
        for number, line in enumerate(text.content.split("\n"), 1):
            if hidden or line.lstrip().startswith("/*"):
                hidden = "*/" not in line
            elif command := self._command(line, stack[-1], number):
                if command.verb in ("redirect", "compile"):
                    yield from self._include(command, stack)
                else:
                    yield command

    def _command(self, line: str, file: Path, number: int) -> Command | None:
        """None if the line is blank, or only concerns the script."""
        parameters = parameters_of(re.sub(r"^\s*~", "~ ", line) if "~" in line else line)
        if not parameters or parameters[0] == ("", ""):
            return None
        if "@" in line and parameters[0][1].lower() != "var":
            parameters = [(name, self._filled(value)) for name, value in parameters]
        name, word = parameters[0]
        if name:  # Class.name.property=value, or a property of the object in hand
            owner, _, own = name.rpartition(".")
            rest = [*[("", owner)] * bool(owner), (own, word), *parameters[1:]]
            return Command("edit" if owner else "more", rest, file, number, self._folder)
        verb = full_word(word, COMMANDS)
        if verb is None:
            raise InputError(f"{quoted(word)} is no OpenDSS command", file, number)
        if verb == "var":
            for name, value in parameters[1:]:
                self._variables[name.lower()] = value if " " in value else self._filled(value)
            return None
        for name, value in parameters[1:] if verb in ("cd", "set") else ():
            if verb == "cd" or full_word(name, OPTIONS) == "datapath":
                folder = exactly(self._folder, value) or in_any_case(self._folder, value)
                self._folder = folder if folder and folder.is_dir() else self._folder
        verb = "more" if verb in ("m", "~") else verb
        return Command(verb, parameters[1:], file, number, self._folder)

    def _filled(self, value: str, depth: int = 0) -> str:
        """A variable may hold a sum of others, which are looked up when it is used."""
        found = _VARIABLE.match(value)
        known = found and self._variables.get(found[0].lower())
        if found and known:
            value = (known + value[found.end() :])[: _LONGEST_SUM if depth else None]
        if "@" in value and " " in value and depth < _MOST_NESTED and len(value) < _LONGEST_SUM:
            return " ".join(self._filled(word, depth + 1) for word in value.split(" "))
        return self._filled(value, depth + 1) if known and depth < _MOST_NESTED else value[:100_000]

    def _include(self, command: Command, stack: list[Path]) -> Iterator[Command]:
        name = command.parameters[0][1] if command.parameters else ""
        # The author's own folder is seldom ours, but the file may be beside the script.
        path = self.find(name, command) or self.find(_absolute_name(name), command)
        if path is None:
            raise command.error(f"cannot find the file {quoted(name, 200)}")
        if any(os.path.samefile(path, open_file) for open_file in stack):
            raise command.error(f"{path.name} is already being read: the includes form a cycle")
        self._includes += 1
        if self._includes > MAX_INCLUDES or len(stack) >= MAX_DEPTH:
            cause = f"the includes are past the limit of {MAX_INCLUDES:,}, or {MAX_DEPTH} deep"
            raise LimitError(cause, command.file, command.line)
        before, self._folder = self._folder, path.parent
        yield from self._run([*stack, path])
        self._folder = before if command.verb == "redirect" else path.parent


def _absolute_name(name: str) -> str:
    return re.split(r"[\\/]", name)[-1] if re.match(r"[A-Za-z]:[\\/]", name) else ""


def file_in(name: str, value: str) -> Parameter | None:
    """The kind and name of a file that a parameter names, as `mult=(file=day.txt)` does."""
    if "=" in value:
        name, value = parameters_of(value)[0] if parameters_of(value) else ("", "")
    return (name.lower(), value) if _NAMES_A_FILE.match(name) else None


def files_used(entry: Path, encoding: str | None = None) -> list[Path]:
    """The entry file, then all that it names. A broken script gives those reached."""
    script = Script(entry, encoding)
    with suppress(InputError):
        for command in script.commands():
            for name, value in command.parameters:
                if command.verb in ("buscoords", "latlongcoords"):
                    script.find(value, command)
                elif named := file_in(name, value):
                    script.find(named[1], command)
    return list(dict.fromkeys(script.files))
