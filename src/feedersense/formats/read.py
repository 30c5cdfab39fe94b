"""Read a feeder from a model, a table, a DataFrame or a glmanip dictionary."""

import gc
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feedersense.errors import InputError
from feedersense.feeder import catalog, table
from feedersense.feeder.feeder import Feeder, nothing_to_study
from feedersense.feeder.meters import Metered, apply_to_zones, read_meters
from feedersense.feeder.spans import Traced
from feedersense.files.tables import Table, frame_table, read_table
from feedersense.files.text import FilePath, read_text
from feedersense.formats.glm.glmanip import Dictionary, from_dictionary, to_dictionary
from feedersense.formats.glm.model import Model
from feedersense.formats.glm.parser import read_model
from feedersense.formats.glm.reader import sort_meters, to_circuit
from feedersense.formats.options import ReadOptions
from feedersense.wording import listed, suggestion

if TYPE_CHECKING:
    import pandas as pd


def read_feeder(
    source: "FilePath | Dictionary | tuple[Any, ...] | pd.DataFrame",
    *,
    define: Mapping[str, str] | None = None,
    at: str | datetime | None = None,
    head: str | None = None,
    devices: str | Sequence[str] | None = None,
    house_kw: float | None = None,
    loads: FilePath | None = None,
    encoding: str | None = None,
) -> Feeder:
    """Read a `.glm` model, a feeder table, a bundled feeder by name, or a glmanip dictionary.

    `define` sets macro variables, `at` is the time for schedules and players, `head` names the
    source bus, `devices` chooses the classes that count, and `house_kw` is the load of one house.
    Those five need a model. `loads` is a CSV file of metered figures, and `encoding` is the code
    page of files that are not Unicode.
    """
    options = ReadOptions(define, at, head, devices, house_kw, loads, encoding)
    meters, warnings = ({}, []) if loads is None else read_meters(loads, encoding)
    if isinstance(source, tuple) and source:  # all that glmanip's `parse` returns
        source = source[0]
    if isinstance(source, str | os.PathLike):
        path = locate(source)
        if is_model(path):
            with _no_collection():
                return _from_model(
                    read_model(path, define, encoding), path.stem, options, meters, warnings
                )
        rows, name = read_table(path, table.LAYOUT, encoding), path.stem
    elif isinstance(source, Mapping):
        return _from_model(from_dictionary(source, define), "feeder", options, meters, warnings)
    elif not isinstance(source, tuple) and hasattr(source, "columns"):
        rows, name = frame_table(source, table.LAYOUT), "feeder"
    else:
        raise InputError(f"expected a path, a dictionary or a DataFrame, not {type(source)}")
    return _from_table(rows, name, options, meters, warnings)


def to_glmanip(
    path: FilePath, *, define: Mapping[str, str] | None = None, encoding: str | None = None
) -> dict[str, dict[str, dict[str, str]]]:
    """A model as glmanip's `{class: {name: {property: text}}}`, with its macros applied."""
    return to_dictionary(read_model(locate(path), define, encoding))


def locate(source: FilePath) -> Path:
    """A file; or failing that, the bundled feeder of that name."""
    if os.path.isfile(source):
        return Path(source)
    known = catalog.bundled()
    if str(source) in known:
        return known[str(source)]
    if os.path.exists(source):
        raise InputError("this is not a regular file; name a .glm file or a feeder table", source)
    hint = suggestion(str(source).removesuffix(".glm"), known)
    raise InputError(f"there is no such file or bundled feeder{hint}", source)


def is_model(path: Path) -> bool:
    if path.suffix.lower() in (".glm", ".csv", ".tsv"):
        return path.suffix.lower() == ".glm"
    start = r"^[ \t]*(?:object\s+\S+\s*\{|#include)"
    return re.search(start, read_text(path).content, re.MULTILINE) is not None


def needs_model(name: str, options: Sequence[str]) -> str:
    """Why these options cannot apply to a table, and how to get the model."""
    advice = "give the .glm file instead"
    if entry := catalog.taxonomy().get(name):
        advice = f"get it with `make reproduce` or `feedersense study --fetch`, or from {entry.url}"
    return f"the option {listed(options)} needs the .glm model, and this is a table; {advice}"


@contextmanager
def _no_collection() -> Iterator[None]:
    """A model is many small objects that all stay in use, so seeking garbage only costs time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _from_model(
    model: Model, name: str, options: ReadOptions, meters: dict[str, Metered], warnings: list[str]
) -> Feeder:
    # Imported here because networkx is slow to load, and a table does not need it.
    from feedersense.feeder.reduction import reduce_circuit

    model.warnings += warnings
    by_object, by_device = sort_meters(model, meters)
    circuit = to_circuit(model, options, by_object)
    return reduce_circuit(circuit, name, options.device_classes, by_device)


def _from_table(
    rows: Table, name: str, options: ReadOptions, meters: dict[str, Metered], warnings: list[str]
) -> Feeder:
    if needing := options.needing_model():
        raise InputError(needs_model(name, needing), rows.path)
    listed_zones, parts = table.to_zones(rows)
    zones = apply_to_zones(listed_zones, meters)
    found = (*rows.warnings, *warnings, *nothing_to_study(zones, {}))
    return Feeder(tuple(zones), name, warnings=found, _spans=partial(Traced, parts))
