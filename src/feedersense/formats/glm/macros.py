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
from feedersense.wording import quoted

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
_MOST_WARNINGS = 50


def preprocess(
    entry: Path, define: Mapping[str, str] | None = None, encoding: str | None = None
) -> Source:
    """Join a model's files into one text with no comments or macros."""
    expander = _Expander(entry, define or {}, encoding)
    expander.run()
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
        self.variables = {"modelname": entry.name, **self.given}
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

    def _error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(cause, self.file, self.line)

    def _warn(self, message: str) -> None:
        if len(self.source.warnings) < _MOST_WARNINGS:
            self.source.warnings.append(f"{self.file.name}:{self.line}: {message}")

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
        self._grow(len(text.content))
        if first_time:
            self.source.warnings += text.guess_warnings(comment="//")
        self.open_files.append(path.resolve())
        branches: list[_Branch] = []
        line = 1
        for stretch, special in _stretches(text.content):
            self.file, self.line = path, line
            if special and (macro := _MACRO.match(_MACRO_COMMENT.sub("", stretch))):
                if macro[1] or stretch.startswith(
                    "#"
                ):  # an indented "# text" is a schedule's comment
                    self._macro(macro[1], macro[2].strip(), branches)
            elif not branches or branches[-1].live:
                self._emit(stretch, special)
            line += stretch.count("\n")
        if branches:
            raise InputError("this conditional has no #endif", path, branches[-1].line)
        self.open_files.pop()

    def _emit(self, stretch: str, special: bool) -> None:
        text = self._substitute(_COMMENT.sub("", stretch))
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
        name, has_default, default = match[1].partition(":-")
        value = self.variables.get(name, default if has_default else undefined(name))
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
            self._warn(f"the model warns: {quoted(rest, 200)}")
        elif word in _UNSUPPORTED:
            raise self._error(f"#{word} is not supported; write the block out in full")
        elif word in _ACTIVE:
            self._warn(f"#{word} {SKIPPED}")
        elif word not in _TALK:
            self._warn(f"{quoted(f'#{word} {rest}', 30)} is no known macro and was skipped")

    def _define(self, assignment: str) -> None:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if not name or len(name.split()) > 1:
            raise self._error(f"expected NAME=VALUE, found {quoted(assignment)}")
        if len(value) > limits.MACRO_LENGTH:
            cause = f"{name} is longer than the limit of {limits.MACRO_LENGTH:,} characters"
            raise self._error(cause, LimitError)
        value = _unquote(value)
        if self.given.pop(name, value) != value:
            self._warn(f"the model sets {name} itself, which replaces the --define value")
        self.variables[name] = value

    def _holds(self, word: str, written: str) -> bool:
        rest = self._substitute(written).rstrip("; \t")
        if cause := undefined_cause(rest):
            raise self._error(cause)
        if word in ("ifdef", "ifndef"):
            return (rest in self.variables) == (word == "ifdef")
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

    def _include(self, rest: str) -> None:
        parts = _INCLUDE.match(rest)
        assert parts is not None  # the pattern matches any line
        name = _unquote(parts[2])
        if cause := undefined_cause(name):
            raise self._error(cause)
        if parts[2].startswith(("[", "<")) or "://" in name:
            self._warn(f"#include {quoted(name)} was skipped: it names a URL or native code")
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


def _unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text
