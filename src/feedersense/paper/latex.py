"""The headline, the claims and the interpretations as LaTeX tables that need no package."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # LaTeX's default font has other signs in the places of these three.
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these two would be read as arguments of the line break before them.
    "[": "{[}",
    "*": "{*}",
    "κ": r"$\kappa$",
    "σ": r"$\sigma$",
    "\n": " ",
    "\r": " ",
}


def escaped(text: object) -> str:
    """Return LaTeX that prints the text as it is."""
    return str(text).translate(str.maketrans(_ESCAPES))


def _percent(fraction: float) -> str:
    return escaped(f"{fraction:.1%}")


class _Column(NamedTuple):
    name: str
    heading: str
    alignment: str = "r"
    as_latex: Callable[[Any], str] = _percent
    if_blank: str = "--"


def _text(name: str, heading: str, alignment: str = "l") -> _Column:
    return _Column(name, heading, alignment, escaped)


_TABLES = {
    "headline": (
        _text("feeders", "Feeders"),
        _text("scenario", "Scenario"),
        _Column("density", "Density", if_blank="not reached"),
        _Column("interpolated_density", r"At 10\%"),
        _Column("mean_error", "Error"),
    ),
    "claims": (
        _text("claim", "Claim", r"p{0.3\linewidth}"),
        _text("paper", "Paper", r"p{0.1\linewidth}"),
        _text("ours", "Ours", r"p{0.25\linewidth}"),
        _text("verdict", "Verdict"),
    ),
    "interpretations": (
        _text("interpretation", "Interpretation"),
        _Column("density", "Smallest"),
        _Column("interpolated_density", r"At 10\%"),
        _Column("lower_bound", "Lower bound"),
    ),
}


def latex_table(name: str, table: pd.DataFrame) -> str:
    """Return a `tabular` environment for one of the results, by the stem of its file's name."""
    columns = _TABLES[name]
    alignments = "".join(column.alignment for column in columns)
    rows: list[dict[Any, Any]] = table.to_dict("records")
    lines = [
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\hline",
        _line([column.heading for column in columns]),
        r"\hline",
        *(_line([_cell(row[each.name], each) for each in columns]) for row in rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _cell(value: Any, column: _Column) -> str:
    return column.if_blank if pd.isna(value) else column.as_latex(value)


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
