"""Numbers as spreadsheets write them: decimal commas and digit grouping."""

import math
import re
from collections.abc import Iterable

LARGEST = 1e12  # of any reading

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand or about one
_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₹]|\b(?:USD|EUR|GBP|CHF|CAD|AUD|INR|JPY)\b")
_LOOKALIKES = {0x2212: "-"} | {
    0xFF00 + code: chr(0x20 + code) for code in range(1, 95)
}  # full width
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way, if there is one."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _EITHER.fullmatch(_bare(cell)):
            for mark in ".,":
                if _read(_bare(cell), mark) is not None:
                    return mark
    return None


def read_plain(cells: list[str]) -> list[float] | None:
    """A whole column at once, if every cell is a finite number with a decimal point."""
    if re.search(r"[^0-9.eE+-]", "".join(cells)):
        return None
    try:
        values = list(map(float, cells))
    except ValueError:
        return None
    return values if math.isfinite(sum(values)) else None


def read_number(cell: str, mark: str | None) -> float:
    """Read one cell. A `ValueError` says what is wrong with it."""
    if mark == "." and _PLAIN.fullmatch(cell):
        value: float | None = float(cell)
    elif mark is None and _EITHER.fullmatch(_bare(cell)):
        raise ValueError(
            "is ambiguous: the mark may be a decimal one or may group thousands; "
            "write it with four decimals, or without grouping"
        )
    else:
        value = _read(_bare(cell), mark or ".")
    if value is None and _read(_bare(cell), "." if mark == "," else ",") is not None:
        raise ValueError(f"does not use {mark!r} as its decimal mark, as other rows do")
    if value is None or abs(value) == float("inf"):
        raise ValueError("is not a finite number")
    return value


def without_currency(cell: str) -> str:
    """Money has no thousandths, so the mark in `$4,500` or `4.500 €` groups digits."""
    amount = _CURRENCY.sub("", cell).strip()
    return (
        re.sub("[.,]", "", amount)
        if amount != cell and _EITHER.fullmatch(amount)
        else amount or cell
    )


def _bare(cell: str) -> str:
    return _SPACED.sub("", cell).translate(_LOOKALIKES).removeprefix("'")


def _read(cell: str, mark: str) -> float | None:
    group = "," if mark == "." else "."
    if group in cell:
        if not _GROUPED[mark].fullmatch(cell):
            return None
        cell = cell.replace(group, "")
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None
