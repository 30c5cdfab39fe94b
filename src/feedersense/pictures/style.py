"""What all figures share: their axes, and how they are saved."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feedersense.errors import InputError
from feedersense.files.atomic import write_bytes
from feedersense.files.text import FilePath

# Leaving out dates and versions makes the same figure give the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}

# With these, the text of a PDF or an SVG is text in a real font, and not outlines.
_SETTINGS: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "feedersense",
}
_LEAST_DOTS_PER_INCH = 130


def tidy(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def text_scale(width: float, height: float) -> float:
    """For the title and key of a picture of so many inches, to be read when it is shown whole."""
    return max(1.0, min(max(width, height) / 12, width / 8.5))


def picture_format(path: FilePath) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _METADATA:
        raise InputError("a picture's name must end in .png, .svg or .pdf", path)
    return kind


def save_figure(figure: Figure, path: FilePath) -> None:
    kind, picture = picture_format(path), io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        figure.savefig(
            picture,
            format=kind,
            dpi=max(figure.dpi, _LEAST_DOTS_PER_INCH),
            metadata=_METADATA[kind],
        )
    write_bytes(path, picture.getvalue())
