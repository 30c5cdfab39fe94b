"""Find a time series' header among its first lines: under any title, and over several rows."""

from collections.abc import Sequence
from pathlib import Path

from feedersense.errors import InputError
from feedersense.files.foreign import refuse_text
from feedersense.files.tables import DELIMITERS
from feedersense.files.times import zone_in
from feedersense.series.declarations import Declarations
from feedersense.series.meaning.vocabulary import (
    KW,
    NET,
    PHASES,
    is_other_unit,
    split_unit,
    unit_named,
    values_under,
)
from feedersense.series.parse.cells import Cells, cells_of, is_data
from feedersense.series.parse.header import Header
from feedersense.series.parse.roles import declared_columns, header_of
from feedersense.wording import listed, quoted

TITLE_LINES = 50  # how far down the header may be
EXPECTED = (
    "expected the columns time, sensor and flow_kw, or time and one for each name; --columns "
    "can say which column is what"
)
_MOST_ROWS = 3  # of one header
_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 200_000  # by which the columns are told apart
_WORDS = ("a", "b", "c", "phase a", "phase b", "phase c", "quality", "status", "time", "date")
_NO_UNIT = "-"


class UnusableHeader(InputError):
    """A line is a header, but its table cannot be read as it stands."""


def find_header(
    lines: Sequence[str], path: Path, declared: Declarations, further: Sequence[str] = ()
) -> Header:
    """The delimiter may be any common one.

    `further` are some lines from all over the rest of the file.
    """
    found: list[Header] = []
    other_lines: list[Cells] = []  # that are not rows of data
    rows_in_a_row = 0
    for at, line in enumerate(lines[:TITLE_LINES]):
        delimiters = sorted(DELIMITERS, key=line.count, reverse=True)[:2]
        cells = cells_of(line, delimiters[0])
        if not is_data(cells, declared.calendar):
            rows_in_a_row = 0
            other_lines.append(cells)
            headers = (_starting_at(lines, at, each, further, declared) for each in delimiters)
            found += filter(None, headers)
            continue
        rows_in_a_row += 1
        # Two rows of data follow the latest header, so it is no title.
        if found and found[-1].line == at - 1 and rows_in_a_row > 1:
            break
    if not found:
        refuse_text("\n".join(lines[:2000]), path)
        if not any(map(str.strip, lines)):
            raise InputError("the file is empty", path)
        raise InputError(no_header(other_lines, declared), path, 1)
    # A title may look like a wide header, and so does a row of figures with a blank first cell.
    named = [each for each in found if each.name is not None or each.headings[each.times[0]]]
    best = max(named or found[:1], key=_rank)
    if best.problem:
        raise UnusableHeader(best.problem, path, best.line)
    return best


def no_header(lines: Sequence[Cells], declared: Declarations) -> str:
    """Return why none of these lines is a header."""
    for role, heading in declared.columns.items():
        if all(
            declared_columns(list(map(str.strip, cells)), {role: heading}) is None
            for cells in lines
        ):
            widest = max(lines, key=len) if lines else ()
            headings = listed(map(repr, widest), 12)
            return (
                f"--columns names {quoted(heading)}, but the columns are {headings}; if it is "
                "meant for "
                "another input, give it a prefix such as history: or readings:"
            )
    return EXPECTED


def _rank(header: Header) -> tuple[bool, int, int]:
    is_whole = header.name is not None or bool(header.intervals)
    return is_whole, len(set(header.tags.values())), -header.rows


def _starting_at(
    lines: Sequence[str], first: int, delimiter: str, further: Sequence[str], declared: Declarations
) -> Header | None:
    headings, last = cells_of(lines[first], delimiter), first
    if len(headings) < 2:
        return None
    for line in lines[first + 1 : first + _MOST_ROWS]:
        if not qualifies(row := cells_of(line, delimiter)):
            break
        headings, last = qualified(headings, row), last + 1
    most = max(4, min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(headings)))
    below = [
        line
        for line in lines[last + 1 : last + 1 + most]
        if line.strip(f"{delimiter} ")[:1] not in "#"
    ]
    rows = []
    if any(is_data(cells_of(line, delimiter), declared.calendar) for line in below[:1]):
        rows = [cells_of(line, delimiter) for line in (*below, *further[:: _SAMPLE_ROWS // most])]
    if header := header_of(headings, rows, declared):
        header.line, header.rows, header.delimiter = last + 1, last + 1 - first, delimiter
        _take_units(header, cells_of(lines[first - 1], delimiter) if first else [])
    return header


def _take_units(header: Header, above: Cells) -> None:
    """From a row over the names. One that has a single unit gives it to all the columns after."""
    units = [cell.strip(" ()[]") for cell in above[1:]]
    if not all(unit_named(unit) or is_other_unit(unit) for unit in filter(None, units)):
        return
    for at, tag in header.tags.items():
        unit = next(filter(None, reversed(units[:at])), None)
        header.tags[at] = f"{tag} ({unit})" if unit and not split_unit(tag)[1] else tag


def qualifies(cells: Cells) -> bool:
    """Whether it is a row of a header that gives no names, but only units, phases and the like."""
    given = [bare for cell in cells[1:] if (bare := cell.strip(" ()[]"))]
    return (
        bool(given)
        and all(
            values_under(cell) or is_other_unit(cell) or cell.lower() in (*_WORDS, _NO_UNIT)
            for cell in given
        )
        and not any(character.isdigit() for character in cells[0][:1])
    )


def qualified(names: Cells, row: Cells) -> list[str]:
    """One row of headings from two. A merged cell has its name in its first column alone."""
    first, cells = names[0].strip(), [cell.strip(f" ()[]{_NO_UNIT}") for cell in row]
    cells += [""] * (len(names) - len(cells))
    found, name = [f"{first} {cells[0]}" if zone_in(cells[0]) else first or cells[0]], ""
    has_phases = "B" in cells or "C" in cells
    for at, more in enumerate(cells[1:], 1):
        name = "".join(names[at : at + 1]).strip() or (name if more else "")
        if name and not (has_phases and more in ("A", "B", "C")):
            more = _suffix(more)  # noqa: PLW2901
        is_new = more and not name.lower().endswith(f" {more.lower()}")
        found.append(" ".join(f"{name} {more}".split()) if is_new else name)
    return found


def _suffix(cell: str) -> str:
    """As a tag would end, to say the same."""
    if unit_named(cell) or is_other_unit(cell):
        return f"({cell})"
    stated = values_under(cell)
    if stated is None:
        return cell
    phase = "ABC"[stated.slot - 1] if stated.slot in PHASES else ""
    direction = stated.direction if stated.direction != NET else None
    unit = f"({stated.unit.name})" if stated.unit and stated.unit != KW else ""
    return f"{phase} {direction or ''} {unit}"
