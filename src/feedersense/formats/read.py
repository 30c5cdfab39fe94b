"""Read a feeder from a file of any format, or from what another library has loaded."""

import gc
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feedersense.docstrings import with_common_entries
from feedersense.errors import InputError
from feedersense.feeder import catalog, table
from feedersense.feeder.assumed import AT_TAP, BY_NAME, is_assumed, matching, taps, with_devices
from feedersense.feeder.circuit import DEVICES, LINES, Circuit
from feedersense.feeder.feeder import Feeder, nothing_to_study, traced
from feedersense.feeder.meters import Metered, apply_to_zones, read_meters
from feedersense.feeder.spans import Part, Traced, fitted
from feedersense.feeder.zones import Zone
from feedersense.files.tables import Table, frame_table, read_table
from feedersense.files.text import FilePath
from feedersense.formats import branches, kinds, pandapower
from feedersense.formats.building import distinct_names, metered
from feedersense.formats.glm.glmanip import Dictionary, from_glmanip, to_dictionary
from feedersense.formats.glm.model import Model
from feedersense.formats.glm.parser import read_model
from feedersense.formats.glm.reader import sort_meters, to_circuit
from feedersense.formats.opendss import reader as opendss
from feedersense.formats.options import ReadOptions
from feedersense.wording import counted, listed, suggestion

if TYPE_CHECKING:
    import pandas as pd

Meters = dict[str, Metered]

_NO_MATCH = "--device-names matches no line"


@with_common_entries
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
    device_names: str | None = None,
    assume_fuses: bool | None = None,
) -> Feeder:
    """Read a model or a table, and reduce it to a tree of zones.

    Reading never runs, writes or fetches anything.

    Parameters
    ----------
    source : path, str, DataFrame, pandapower net, dict or tuple
        A GridLAB-D, OpenDSS or pandapower model, a branch list, a feeder table, or the name of a
        bundled feeder. It may also be what glmanip's `parse` returns.
    define : mapping of str to str, optional
        Macro variables for a GridLAB-D model.
    at : str or datetime, optional
        The time at which a GridLAB-D model's schedules and players are read. The default is the
        model's start time.
    head : str, optional
        The source bus. It is needed if the model has several sources, or none.
    devices : str or list of str, optional
        The classes that count as devices. The default is fuse, switch, recloser and sectionalizer.
    house_kw : float, optional
        The load of each house in a GridLAB-D model. The default is 1.2.
    loads : path, optional
        A table of `name`, `load_kw` and optionally `sigma_kw`, which replaces the model's loads.
    {encoding}
    device_names : str, optional
        A pattern, such as "*_fuse". Lines whose names match it become devices.
    assume_fuses : bool, optional
        Put a fuse on the first line of every lateral.

    Returns
    -------
    Feeder
        The feeder. Check its `warnings`.

    Raises
    ------
    InputError
        If the source cannot be read. The error names the file, the line and the cause.

    Examples
    --------
    >>> import feedersense
    >>> feedersense.read_feeder("village")
    <Feeder village: 18 devices, 1,447.7 kW>
    """
    options = ReadOptions(
        define, at, head, devices, house_kw, loads, encoding, device_names, assume_fuses
    )
    meters, warnings = ({}, []) if loads is None else read_meters(loads, encoding)
    if isinstance(source, str | os.PathLike):
        path = locate(source)
        with _no_collection():
            feeder = _from_file(path, path.name.removesuffix(".gz"), options, meters)
    elif isinstance(source, Mapping) and pandapower.is_net(source):
        circuit = pandapower.read_circuit(source, None if head is None else str(head))
        feeder = _from_circuit(circuit, str(source.get("name") or "feeder"), options, meters)
    elif isinstance(source, Mapping):
        feeder = _from_model(from_glmanip([source], define), "feeder", options, meters)
    elif isinstance(source, tuple) and source:
        feeder = _from_model(from_glmanip(source, define), "feeder", options, meters)
    elif not isinstance(source, tuple) and hasattr(source, "columns"):
        headings = set(branches.LAYOUT.columns(map(str, source.columns)))
        if {"from", "to"} <= headings and "parent" not in headings:
            feeder = _from_branches(frame_table(source, branches.LAYOUT), "feeder", options, meters)
        else:
            feeder = _from_table(frame_table(source, table.LAYOUT), "feeder", options, meters)
    else:
        raise InputError(f"expected a path, a dictionary or a DataFrame, not {type(source)}")
    if assumed := [zone.device for zone in feeder.zones if is_assumed(zone)]:
        many = counted(len(assumed), "device")
        warnings.append(f"{many} assumed, and not in the model: {listed(assumed)}")
    return replace(feeder, warnings=(*warnings, *feeder.warnings)) if warnings else feeder


@with_common_entries
def to_glmanip(
    path: FilePath, *, define: Mapping[str, str] | None = None, encoding: str | None = None
) -> dict[str, dict[str, dict[str, str]]]:
    """Return a GridLAB-D model's objects in the form that glmanip reads and writes.

    Parameters
    ----------
    path : path or str
        A .glm file, or the name of a bundled model.
    define : mapping of str to str, optional
        Macro variables. The model's macros are applied before the objects are returned.
    {encoding}

    Returns
    -------
    dict
        The objects, as `{class: {name: {property: text}}}`. `read_feeder` accepts this too.

    Examples
    --------
    >>> import feedersense
    >>> objects = feedersense.to_glmanip("village")
    >>> objects["fuse"]["fuse_dairy"]["status"] = "OPEN"
    >>> feedersense.read_feeder(objects).unserved_kw
    135.0
    """
    return to_dictionary(read_model(locate(path), define, encoding))


def locate(source: FilePath) -> Path:
    """A file; or failing that, the bundled feeder of that name."""
    if os.path.isfile(source):
        return Path(source)
    known = catalog.bundled()
    if str(source) in known:
        return known[str(source)]
    if os.path.exists(source):
        raise InputError("this is not a regular file; name a model or a feeder table", source)
    hint = suggestion(str(source).removesuffix(".glm"), known)
    raise InputError(f"there is no such file or bundled feeder{hint}", source)


def needs_model(name: str, options: Sequence[str]) -> str:
    """Why these options cannot apply to a table, and how to get the model."""
    advice = "give the model instead"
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


def _from_file(path: Path, file: str, options: ReadOptions, meters: Meters) -> Feeder:
    kind, name, encoding = kinds.kind_of(path, options.encoding), Path(file).stem, options.encoding
    head = None if options.head is None else str(options.head)
    if kind == kinds.GLM:
        return _from_model(read_model(path, options.define, encoding), name, options, meters)
    if kind == kinds.OPENDSS:
        return _from_circuit(opendss.read_circuit(path, head, encoding), name, options, meters)
    if kind == kinds.PANDAPOWER:
        return _from_circuit(pandapower.read_circuit(path, head), name, options, meters)
    if kind == kinds.BRANCHES:
        return _from_branches(read_table(path, branches.LAYOUT, encoding), name, options, meters)
    return _from_table(read_table(path, table.LAYOUT, encoding), name, options, meters)


def _from_model(model: Model, name: str, options: ReadOptions, meters: Meters) -> Feeder:
    by_object, by_device = sort_meters(model, meters)
    return _reduced(to_circuit(model, options, by_object), name, options, by_device)


def _from_branches(rows: Table, name: str, options: ReadOptions, meters: Meters) -> Feeder:
    circuit = branches.read_circuit(rows, None if options.head is None else str(options.head))
    feeder = _from_circuit(circuit, name, options, meters)
    if branches.knows_phases(rows):
        return feeder
    return replace(feeder, zones=tuple(replace(zone, phase_kw=None) for zone in feeder.zones))


def _from_circuit(circuit: Circuit, name: str, options: ReadOptions, meters: Meters) -> Feeder:
    circuit, by_device = metered(circuit, meters)
    if idle := [key for key in options.needing_model() if key not in ("head", "devices")]:
        note = f"the option {listed(idle)} is for .glm models, and has no effect here"
        circuit = replace(circuit, warnings=[*circuit.warnings, note])
    return _reduced(circuit, name, options, by_device)


def _reduced(circuit: Circuit, name: str, options: ReadOptions, meters: Meters) -> Feeder:
    # Imported here because networkx is slow to load, and a table does not need it.
    from feedersense.feeder.reduction import reduce_circuit

    def marked(names: Collection[str], kind: str, among: Collection[str]) -> Circuit:
        changed = (
            b._replace(kind=kind) if b.kind in among and b.name in names else b
            for b in circuit.branches
        )
        return replace(circuit, branches=distinct_names(changed, first=(*DEVICES, BY_NAME)))

    if options.device_names is not None:
        lines = (*LINES, "secondary", "triplex_line")
        names = matching(
            (b.name for b in circuit.branches if b.kind in lines), options.device_names
        )
        circuit = marked(names, BY_NAME, lines)
        circuit = replace(circuit, warnings=[*circuit.warnings, *[_NO_MATCH] * (not names)])
    if options.assume_fuses:
        circuit = marked((), AT_TAP, ())
        parts = traced(reduce_circuit(circuit, name, options.device_classes, {}, check=False)).parts
        circuit = marked(taps(parts), AT_TAP, LINES)
    return reduce_circuit(circuit, name, options.device_classes, meters)


def _from_table(rows: Table, name: str, options: ReadOptions, meters: Meters) -> Feeder:
    if needing := options.needing_model():
        raise InputError(needs_model(name, needing), rows.path)
    zones: Sequence[Zone]
    parts: Sequence[Part]
    warnings = list(rows.warnings)
    zones, parts = table.to_zones(rows, warnings)
    if (options.device_names is not None or options.assume_fuses) and all(p.opens for p in parts):
        warnings.append("no device can be assumed, since the table has no spans; give the model")
    elif options.device_names is not None:
        names = matching((part.device for part in parts if not part.opens), options.device_names)
        zones, parts = with_devices(fitted(parts, zones), names, BY_NAME)
        warnings += [_NO_MATCH] * (not names)
    if options.assume_fuses and parts:
        zones, parts = with_devices(fitted(parts, zones), taps(parts), AT_TAP)
    zones = apply_to_zones(zones, meters)
    found = (*warnings, *nothing_to_study(zones, {}))
    return Feeder(tuple(zones), name, warnings=found, _spans=partial(Traced, tuple(parts)))
