"""The rows of each time series in a file, whichever way it is packed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from feedersense.errors import InputError
from feedersense.files.text import decode, files_in, opened, tidy
from feedersense.series.declarations import Declarations
from feedersense.series.parse.nem12 import is_nem, nem_rows
from feedersense.series.parse.rows import Rows, has_header, table_rows
from feedersense.wording import listed

MAX_BYTES = 4_000_000_000
_TOP_BYTES = 1 << 20  # by which a file of an archive is told to be a series


def file_rows(path: Path, declared: Declarations) -> Iterator[Rows]:
    """An archive may hold several, and other files besides."""
    files = files_in(path, MAX_BYTES)
    others = [
        file for file in files if len(files) > 1 and not _is_series(file, files[file], declared)
    ]
    names = listed(file.name for file in others)
    if len(others) == len(files):
        raise InputError(f"none of the archive's files is a time series: {names}", path)
    skipped = [f"{path.name}: skipped, as no time series: {names}"] * bool(others)
    for file in [file for file in files if file not in others]:
        raw, notes = _in_utf8(file, files.pop(file), declared)
        if is_nem(tidy(raw[:_TOP_BYTES].decode(errors="ignore"))):
            rows = nem_rows(tidy(raw.decode()), file)
        else:
            rows = table_rows(raw, file, declared)
        del raw
        rows.warnings[:0], skipped = [*skipped, *notes], []
        yield rows


def _in_utf8(path: Path, raw: bytes, declared: Declarations) -> tuple[bytes, list[str]]:
    raw, notes = opened(path, raw, partial(has_header, declared=declared))
    if raw.isascii() and not (b"\0" in raw or b"\r\r" in raw[:_TOP_BYTES] or raw.endswith(b"\x1a")):
        return raw, list(notes)
    text = decode(raw, path, declared.encoding)
    return text.content.encode(), [*notes, *text.guess_warnings()]


def _is_series(path: Path, raw: bytes, declared: Declarations) -> bool:
    try:
        top = tidy(_in_utf8(path, raw, declared)[0][:_TOP_BYTES].decode(errors="ignore"))
    except InputError:
        return False
    return is_nem(top) or has_header(top, declared)
