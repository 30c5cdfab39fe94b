"""Comments, variables, conditionals and includes: everything that comes before parsing."""

import operator
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from feedersense.errors import InputError, LimitError
from feedersense.files.text import read_text
from feedersense.formats.glm import limits
from feedersense.formats.glm.source import Source, undefined, undefined_cause
from feedersense.formats.glm.variables import Variables
from feedersense.wording import nearest, quoted

SKIPPED = "was skipped: reading a model never runs or fetches anything"

_COMMENT = re.compile(r"//.*")
_MACRO_COMMENT = re.compile(r"[ \t]//.*")
_MACRO = re.compile(r"\s*#(\w*)(.*)")
_VARIABLE = re.compile(r"\$\{([^${}\n]*)\}")
_GLOBAL = re.compile(r"\s*global\s+\w+\s+([\w:.]+)(?:\[[^\]]*\])?[\s=]+([^;]*);")
_SPECIAL = re.compile(r"^[^\S\n]*(?:#|global\s).*", re.MULTILINE)
_COMPARISON = re.compile(r"([^=!<>]*)(==|!=|<=|>=|<|>)(.*)")
_INCLUDE = re.compile(r"(?:using\s*\(([^)]*)\))?\s*(.*)")
_PLAYER = re.compile(r"player(?::\S*)?\s*\{[^{}]*")
_FILE = re.compile(r'\bfile\s+"?([^";\n]+)')
_OPERATORS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITIONALS = {"if", "ifdef", "ifndef", "ifexist", "ifmissing"}
_TALK = {"print", "debug", "verbose", "output", "version"}
_ACTIVE = {"system", "start", "exec", "command", "gridlabd", "python", "on_exit", "wait"}
_ACTIVE |= {"wget", "curl", "option", "setenv", "sleep", "input", "insert", "save", "write"}
_UNSUPPORTED = {"for", "done", "begin", "end"}  # skipping one would change what the model means
# What follows each macro that shapes the model. It tells a misspelt one from a remark.
_ARGUMENTS = {
    "include": r'(?:using.*)?"[^"]*"|\S+\.\w+',
    **dict.fromkeys(("define", "set"), r"\S+\s*=.*"),
    **dict.fromkeys(("ifdef", "ifndef", "ifexist", "ifmissing", "undef", "if", "elif"), r"\S+"),
    **dict.fromkeys(("else", "endif"), ""),
}


def preprocess(
    entry: Path, define: Mapping[str, str] | None = None, encoding: str | None = None
) -> Source:
    """Join a model's files into one text with no comments or macros."""
    expander = _Expander(entry, define or {}, encoding)
    expander.run()
    return expander.source


def preprocess_text(name: Path, content: str, variables: Mapping[str, str] | None) -> Source:
    """Apply the macros of some text that is no file. `name` stands for the text in messages."""
    expander = _Expander(name, variables or {}, None)
    expander.expand(name, content)
    expander.source.text = "".join(expander.parts)
    return expander.source


def files_used(
    entry: Path, define: Mapping[str, str] | None = None, encoding: str | None = None
) -> list[Path]:
    """The entry file, then those that it includes or plays. A broken model gives those reached."""
    expander = _Expander(entry, define or {}, encoding)
    with suppress(InputError):
        expander.run()
    source = expander.source
    source.text = "".join(expander.parts)
    played = (
        source.find(name[1].strip(), source.file_at(name.start()))
        for player in _PLAYER.finditer(source.text)
        if (name := _FILE.search(source.text, player.start(), player.end()))
    )
    return list(
        dict.fromkeys([*source.files, *(path for path in played if path and path.is_file())])
    )


@dataclass
class _Branch:
    line: int
    live: bool
    settled: bool  # an earlier arm was taken, or the whole conditional is switched off
    had_else: bool = False


class _Expander:
    def __init__(self, entry: Path, define: Mapping[str, str], encoding: str | None) -> None:
        self.source = Source(entry)
        self.given = {name: str(value) for name, value in define.items()}
        self.variables = self.source.variables = Variables(entry.name, self.given)
        self.encoding = encoding
        self.parts: list[str] = []
        self.characters = 0  # read or made by macros so far, for the size limit
        self.length = 0
        self.includes = 0
        self.open_files: list[Path] = []
        self.file, self.line = entry, 1

    def run(self) -> None:
        self._read(self.source.entry)
        self.source.text = "".join(self.parts)
        for warning in self.variables.unused():
            self.source.warn("define", warning)

    def _error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(cause, self.file, self.line)

    def _warn(self, kind: str, message: str) -> None:
        self.source.warn(kind, f"{self.file.name}:{self.line}: {message}")

    def _grow(self, characters: int) -> None:
        self.characters += characters
        if self.characters > limits.CHARACTERS:
            cause = f"the model expands past the limit of {limits.CHARACTERS:,} characters"
            raise self._error(cause, LimitError)

    def _read(self, path: Path) -> None:
        first_time = path not in self.source.files
        if first_time:
            self.source.files.append(path)
        text = read_text(path, self.encoding)
        for warning in text.guess_warnings(comment="//") if first_time else ():
            self.source.warn("encoding", warning)
        self.expand(path, text.content)

    def expand(self, path: Path, content: str) -> None:
        """Apply the macros of one file, and add what remains to the model's text."""
        self._grow(len(content))
        self.variables.note(content)
        self.open_files.append(path.resolve())
        branches: list[_Branch] = []
        line = 1
        for stretch, special in _stretches(content):
            self.file, self.line = path, line
            if special and (macro := _MACRO.match(_MACRO_COMMENT.sub(_uncommented, stretch))):
                # An indented "# text" is a schedule's comment.
                if macro[1] or stretch.startswith("#"):
                    self._macro(macro[1], macro[2].strip(), branches)
            elif not branches or branches[-1].live:
                self._emit(stretch, special)
            line += stretch.count("\n")
        if branches:
            raise InputError("this conditional has no #endif", path, branches[-1].line)
        self.open_files.pop()

    def _emit(self, stretch: str, special: bool) -> None:
        text = self._substitute(_COMMENT.sub(_uncommented, stretch))
        if special and (declared := _GLOBAL.match(text)):
            self._define(f"{declared[1]}={declared[2]}")
        self.source.offsets.append(self.length)
        self.source.origins.append((self.file, self.line))
        self.parts.append(text)
        self.length += len(text)

    def _substitute(self, text: str) -> str:
        for _ in range(limits.MACRO_DEPTH + 1):
            text, found = _VARIABLE.subn(self._value, text)
            if not found:
                return text
        cause = f"variables nest deeper than the limit of {limits.MACRO_DEPTH}"
        raise self._error(cause, LimitError)

    def _value(self, match: re.Match[str]) -> str:
        value = self.variables.expand(match[1])
        self._grow(len(value))
        return value.replace("\n", " ")

    def _macro(self, word: str, rest: str, branches: list[_Branch]) -> None:
        live = not branches or branches[-1].live
        if word in _CONDITIONALS:
            if len(branches) >= limits.NESTING:
                cause = f"conditionals nest deeper than the limit of {limits.NESTING}"
                raise self._error(cause, LimitError)
            holds = live and self._holds(word, rest)
            branches.append(_Branch(self.line, holds, holds or not live))
        elif word in ("else", "elif", "endif"):
            if not branches or (word != "endif" and branches[-1].had_else):
                raise self._error(f"#{word} has no #if of its own")
            branch = branches[-1]
            if word == "endif":
                branches.pop()
                return
            branch.live = not branch.settled and (word == "else" or self._holds("if", rest))
            branch.settled |= branch.live
            branch.had_else = word == "else"
        elif meant := _misspelt(word, rest.rstrip("; \t")):
            if live or meant in ("else", "elif", "endif"):
                raise self._error(f"#{word} is no macro (did you mean #{meant}?)")
        elif live:
            self._act(word, self._substitute(rest).rstrip("; \t"))

    def _act(self, word: str, rest: str) -> None:
        if word in ("define", "set"):
            self._define(rest)
        elif word == "undef":
            self.variables.pop(rest, None)
        elif word == "include":
            self._include(rest)
        elif word == "error":
            raise self._error(f"the model stops itself with #error {quoted(rest, 200)}")
        elif word == "warning":
            self._warn(word, f"the model warns: {quoted(rest, 200)}")
        elif word in _UNSUPPORTED:
            raise self._error(f"#{word} is not supported; write the block out in full")
        elif word in _ACTIVE:
            self._warn(word, f"#{word} {SKIPPED}")
        elif word not in _TALK:
            written = quoted(f"#{word} {rest}", 30)
            remark = not word and rest.partition(" ")[0] not in _ARGUMENTS
            self._warn(
                "remark" if remark else "unknown", f"{written} is no known macro and was skipped"
            )

    def _define(self, assignment: str) -> None:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if not name or len(name.split()) > 1:
            raise self._error(f"expected NAME=VALUE, found {quoted(assignment)}")
        if len(value) > limits.MACRO_LENGTH:
            cause = f"{name} is longer than the limit of {limits.MACRO_LENGTH:,} characters"
            raise self._error(cause, LimitError)
        value = _unquote(value)
        if self.given.pop(name, value) != value:
            self._warn("define", f"the model sets {name} itself, which replaces the --define value")
        self.variables[name] = value

    def _holds(self, word: str, written: str) -> bool:
        rest = self._substitute(written).rstrip("; \t")
        if cause := undefined_cause(rest):
            raise self._error(cause)
        if word in ("ifdef", "ifndef"):
            return self._is_defined(rest) == (word == "ifdef")
        if word in ("ifexist", "ifmissing"):
            found = self.source.find(_unquote(rest), self.file)
            return (found is not None) == (word == "ifexist")
        comparison = _COMPARISON.fullmatch(rest)
        if comparison is None:
            raise self._error(f"expected #if NAME==VALUE or the like, found {quoted(rest)}")
        left = comparison[1].strip()
        if "${" not in written.partition(comparison[2])[0]:
            if left not in self.variables:
                raise self._error(undefined_cause(undefined(left)) or "")
            left = self.variables[left]
        # GridLAB-D compares text, so that 10 < 9.
        return bool(_OPERATORS[comparison[2]](_unquote(left), _unquote(comparison[3].strip())))

    def _is_defined(self, name: str) -> bool:
        """A module's own variables exist once it is loaded."""
        module, own, _ = name.partition("::")
        loaded = re.compile(rf"\bmodule\s+{re.escape(module)}\b")
        return self.variables.is_defined(name) or bool(own and any(map(loaded.search, self.parts)))

    def _include(self, rest: str) -> None:
        parts = _INCLUDE.match(rest)
        assert parts is not None  # the pattern matches any line
        name = _unquote(parts[2])
        if cause := undefined_cause(name):
            raise self._error(cause)
        if parts[2].startswith(("[", "<", "(")) or "://" in name:
            what = "a command's output" if parts[2].startswith("(") else "a URL or native code"
            self._warn("include", f"#include {quoted(name)}, {what}, {SKIPPED}")
            return
        for assignment in filter(str.strip, (parts[1] or "").split(",")):
            self._define(assignment)
        path = self.source.find(name, self.file)
        if path is None or not path.is_file():
            raise self._error(f"the included file {quoted(name, 200)} was not found")
        if path.resolve() in self.open_files:
            raise self._error(f"include cycle: {quoted(name)} is already being read")
        self.includes += 1
        if len(self.open_files) > limits.INCLUDE_DEPTH or self.includes > limits.INCLUDES:
            cause = f"past the limit of {limits.INCLUDES:,} includes, {limits.INCLUDE_DEPTH} deep"
            raise self._error(cause, LimitError)
        self._read(path)


def _stretches(content: str) -> Iterator[tuple[str, bool]]:
    """Cut a file into runs of plain lines, and the single lines that can set a variable."""
    # Most of a large model lies after its last macro, and need not be searched line by line.
    last = max(content.rfind("#"), content.rfind("global"))
    stop = content.find("\n", last) if last >= 0 else 0
    start = 0
    for line in _SPECIAL.finditer(content, 0, stop if stop >= 0 else len(content)):
        yield content[start : line.start()], False
        yield line[0], True
        start = line.end()
    yield content[start:] + "\n", False


def _uncommented(comment: re.Match[str]) -> str:
    """What stays of the rest of a line from its first `//`, which may be inside quotes."""
    text, start = comment.string, comment.start()
    quotes = text.count('"', text.rfind("\n", 0, start) + 1, start)
    if quotes % 2 == 0 or '"' not in comment[0]:
        return ""
    inside, _, rest = comment[0].partition('"')
    cuts = (found.start() for found in re.finditer('"[^"]*"|//', rest) if found[0] == "//")
    return f'{inside}"{rest[: next(cuts, None)]}'


def _misspelt(word: str, rest: str) -> str | None:
    """The macro that was meant. Skipping it would read another model than the author's."""
    if word in {*_ARGUMENTS, *_TALK, *_ACTIVE, *_UNSUPPORTED, "error", "warning"}:
        return None
    meant = nearest(word, _ARGUMENTS)
    return meant if meant and re.fullmatch(_ARGUMENTS[meant], rest) else None


def _unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text
