"""An .xlsx workbook's first sheet as CSV, so that it is read like any other table."""

import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

from feedersense.errors import InputError, LimitError
from feedersense.wording import listed

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000


def sheet_as_csv(raw: bytes, path: Path) -> tuple[bytes, tuple[str, ...]]:
    """Rows keep their numbers. A formula gives the value saved with it, and is never run."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                cause = f"unpacked, the workbook is over the limit of {MAX_UNPACKED_BYTES:,} bytes"
                raise LimitError(cause, path)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # type: ignore[union-attr, attr-defined, unused-ignore]
            filled = [
                sheet
                for sheet in sheets
                if any(map(any, sheet.iter_rows(max_row=100, values_only=True)))
            ]
            text, cells = io.StringIO(), 0
            writer = csv.writer(text, lineterminator="\n")
            for row in filled[0].iter_rows(values_only=True) if filled else ():
                cells += len(row) + 1
                if cells > MAX_CELLS:
                    raise LimitError(f"the sheet is over the limit of {MAX_CELLS:,} cells", path)
                writer.writerow(map(_cell, row))
    except InputError:
        raise
    except Exception as error:  # the library raises whatever its XML and zip readers do
        cause = (
            f"this is a zip archive, but not a workbook that can be read ({type(error).__name__})"
        )
        raise InputError(cause, path) from None
    others = [sheet.title for sheet in filled[1:]]
    content = text.getvalue().encode("utf-8", "replace")
    if not others:
        return content, ()
    return content, (
        f"{path.name}: only the sheet {filled[0].title} is read, not {listed(others)}",
    )


def _cell(value: object) -> object:
    if isinstance(value, datetime):  # Excel keeps a fraction of a day, which is a little off
        return (value + timedelta(microseconds=500_000)).replace(microsecond=0)
    if isinstance(value, float):  # 1.234 could be taken for a thousand
        return f"{value!r}0" if re.search(r"\.\d{3}$", repr(value)) else value
    return value.replace("\n", " ") if isinstance(value, str) else value
