"""The files beside a script that the engine is not allowed to open: coordinates and load shapes."""

import math
import re
from array import array
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from feedersense.feeder.zones import Point
from feedersense.files.text import MAX_FILE_BYTES, read_raw, read_text
from feedersense.formats.opendss.script import Command, Parameter, Script, file_in, parameters_of
from feedersense.wording import quoted

_SHAPE_VALUES = ("mult", "pmult", "csvfile", "sngfile", "dblfile", "pqcsvfile")


def coordinates(script: Script, command: Command) -> dict[str, Point]:
    """By bus, in lower case. They only serve a picture, so what cannot be read is left out."""
    rows = [[value for _, value in command.parameters]]
    if command.verb != "setbusxy":
        path = script.find(rows[0][0] if rows[0] else "", command)
        if path is None:
            script.warnings.append(f"{command.where}: the file of coordinates was not found")
            return {}
        lines = read_text(path, script.encoding).content.split("\n")
        rows = [[value for _, value in parameters_of(line)] for line in lines]
    points = {}
    for row in rows:
        with suppress(ValueError, IndexError):
            x, y = float(row[1]), float(row[2])
            if math.isfinite(x + y) and (x or y):
                points[row[0].lower()] = (y, x) if command.verb == "latlongcoords" else (x, y)
    return points


def peak_of(
    script: Script, command: Command, given: Sequence[Parameter], own: dict[str, str]
) -> list[str]:
    """The shape as its peak alone, which is all that a load takes from it without a solution."""
    peak = None
    for name, value in given:
        if name in _SHAPE_VALUES:
            own.pop("missing", None)
            peak = max(_values(script, command, name, value, own), key=abs, default=None)
        elif name == "pmax" and peak is None:
            peak = next(iter(numbers_in([value])), None)
        elif name == "action" and value[:1] in "nN":
            peak = 1.0
    return [] if peak is None else [f"npts=1 mult=[{peak!r}]"]


def _values(
    script: Script, command: Command, name: str, value: str, own: dict[str, str]
) -> Sequence[float]:
    count = int(own["npts"]) if re.fullmatch("[0-9]{1,9}", own.get("npts", "")) else None
    named = file_in(name, value)
    if named is None:
        return numbers_in(value.replace(",", " ").split())[:count]
    path = script.find(named[1], command)
    if path is None:
        own["missing"] = f"cannot find the file {quoted(named[1], 200)}"
        return ()
    timed = name == named[0] and numbers_in([own.get("interval", "1")]) == [0]  # hours come first
    if named[0][:3] in ("sng", "dbl"):
        return _binary(path, "f" if named[0][:3] == "sng" else "d")[timed :: 1 + timed][:count]
    column = re.search(r"\bcol\w*\s*=\s*([0-9]{1,4})", value, re.IGNORECASE)
    at = int(column[1]) - 1 if column else timed
    has_header = bool(re.search(r"\bh\w*\s*=\s*[yt]", value, re.IGNORECASE))
    lines = read_text(path).content.split("\n")[has_header:]
    rows = (line.replace(",", " ").split() for line in lines)
    return numbers_in([row[at] for row in rows if len(row) > at >= 0])[:count]


def _binary(path: Path, code: str) -> list[float]:
    values, raw = array(code), read_raw(path, MAX_FILE_BYTES)
    values.frombytes(raw[: len(raw) - len(raw) % values.itemsize])
    return [value for value in values if math.isfinite(value)]


def numbers_in(words: Sequence[str]) -> list[float]:
    found = []
    for word in words:
        try:
            found.append(float(word))
        except ValueError:
            continue
    return [number for number in found if math.isfinite(number)]
