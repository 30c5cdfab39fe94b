"""Which format a file is in, and which other files it is read from."""

import re
from collections.abc import Mapping
from pathlib import Path

from feedersense.feeder import table
from feedersense.files.tables import has_header, table_text
from feedersense.formats import branches
from feedersense.formats.glm import macros
from feedersense.formats.opendss import script

GLM, OPENDSS, PANDAPOWER, BRANCHES, TABLE = "glm", "opendss", "pandapower", "branch list", "table"

_SUFFIXES = {".glm": GLM, ".dss": OPENDSS, ".json": PANDAPOWER}
_SIGNS = {
    GLM: re.compile(r"^[ \t]*(?:object\s+\S+\s*\{|#include)", re.MULTILINE),
    OPENDSS: re.compile(
        r"(?im)^[ \t]*(?:new[ \t]+(?:object=)?\"?circuit\.|(?:redirect|compile)[ \t])"
    ),
    PANDAPOWER: re.compile(r'\A\s*\{\s*"_module"'),
}
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def kind_of(path: Path, encoding: str | None = None) -> str:
    """By its suffix, or else by its content. What is nothing else is taken for a feeder table."""
    suffix = path.suffix.lower()
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    text = table_text(path, encoding, table.LAYOUT, branches.LAYOUT)
    for kind, sign in _SIGNS.items() if suffix not in TABLE_SUFFIXES else ():
        if sign.search(text.content):
            return kind
    is_list = not has_header(text, table.LAYOUT) and has_header(text, branches.LAYOUT)
    return BRANCHES if is_list else TABLE


def files_used(
    path: Path, kind: str, define: Mapping[str, str] | None = None, encoding: str | None = None
) -> list[Path]:
    """The entry file first."""
    if kind == GLM:
        return macros.files_used(path, define, encoding)
    return script.files_used(path, encoding) if kind == OPENDSS else [path]
