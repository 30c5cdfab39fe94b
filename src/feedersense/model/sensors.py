"""Lists of sensors: the JSON that `place` writes, or one device on each line."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.files.tables import Layout, has_header, parse_table, unescape
from feedersense.files.text import FilePath, Text, read_text
from feedersense.model.assumptions import Assumptions, assumptions_in
from feedersense.wording import listed

PLACEMENT_FORMAT = 1

Devices = FilePath | Iterable[str]  # a file, or the names themselves

_LAYOUT = Layout(("device",), synonyms={"sensor": "device", "sensors": "device", "name": "device"})


@dataclass(frozen=True)
class SensorList:
    edges: frozenset[int]  # without the head, which is always measured
    assumptions: Assumptions | None  # those that a placement was made under
    warnings: tuple[str, ...]


def sensor_list(tree: EdgeTree, source: Any, encoding: str | None = None) -> SensorList:
    """The edges named by a file, a placement or a collection of names."""
    path: Path | None = None
    assumptions = getattr(source, "assumptions", None)
    warnings: list[str] = []
    named: list[tuple[str, int | None]]
    if isinstance(source, str | os.PathLike):
        text = read_text(source, encoding)
        path, warnings = text.path, text.guess_warnings()
        if text.content.lstrip().startswith(("{", "[")) or path.suffix.lower() == ".json":
            named, assumptions = _from_json(text)
        else:
            named = _from_lines(tree, text)
            warnings += [] if named else [f"{path.name} names no device"]
    else:
        named = [(str(name), None) for name in getattr(source, "sensors", source)]
    edges, idle = set(), []
    for name, line in named:
        try:
            edge = tree.find(name)
        except InputError as error:
            raise InputError(error.cause, path, line) from None
        if edge is None:
            idle.append(name)
        elif edge:
            edges.add(edge)
    if idle:
        warnings.append(idle_warning(idle))
    return SensorList(frozenset(edges), assumptions, tuple(warnings))


def idle_warning(names: Iterable[str]) -> str:
    return f"ignored, because there is no load below: {listed(names)}"


def _from_json(text: Text) -> tuple[list[tuple[str, int | None]], Assumptions | None]:
    try:
        content = json.loads(text.content)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", text.path, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is too deep or too large", text.path) from None
    record = content if isinstance(content, dict) else {"sensors": content}
    if record.get("format", 1) not in range(1, PLACEMENT_FORMAT + 1):
        raise InputError(f"format {record['format']!r} needs a newer feedersense", text.path)
    names, settings = record.get("sensors"), record.get("assumptions")
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError('"sensors" must be a list of device names', text.path)
    if not isinstance(settings, dict | None):
        raise InputError('"assumptions" must be an object', text.path)
    try:
        assumptions = None if settings is None else assumptions_in(settings)
    except InputError as error:
        raise InputError(error.cause, text.path) from None
    return [(name, None) for name in names], assumptions


def _from_lines(tree: EdgeTree, text: Text) -> list[tuple[str, int | None]]:
    def known(name: str) -> bool:
        return name in tree.index or name in tree.idle

    named: list[tuple[str, int | None]] = []
    for number, line in enumerate(text.content.split("\n"), 1):
        name = line.strip()
        if not known(name):  # a spreadsheet may have quoted it, or padded it with empty cells
            name = name.rstrip(",;\t ")
            if len(name) > 1 and name[0] == name[-1] == '"':
                name = name[1:-1].replace('""', '"')
            name = unescape(name)
        if known(name) or (name and not name.startswith("#")):
            named.append((name, number))
    if named and not known(named[0][0]) and has_header(text, _LAYOUT):
        table = parse_table(text, _LAYOUT)
        return list(zip(table.names("device"), table.lines, strict=True))
    return named
