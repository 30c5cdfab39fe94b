"""pandapower's tables as plain rows, from a net or from any age of its JSON.

The JSON is read as plain data. pandapower's own reader imports any module that a file names.
"""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.files.foreign import FROM_MATPOWER, refuse_text
from feedersense.files.text import read_text

Row = dict[str, Any]  # a blank is left out
Rows = list[tuple[int, Row]]  # each with its index, which may be repeated

_GENERATORS = ("sgen", "gen")  # before version 2, their power was below 0


def tables_in(source: Path | Mapping[str, Any], names: Collection[str]) -> dict[str, Rows]:
    net = _parsed(source) if isinstance(source, Path) else source
    return {name: _in_mw(name, _rows(net[name])) for name in names if name in net}


def _parsed(path: Path) -> Mapping[str, Any]:
    content = read_text(path).content
    try:
        net = _unwrapped(json.loads(content))
    except json.JSONDecodeError as error:
        refuse_text(content, path)
        raise InputError(f"not valid JSON: {error.msg}", path, error.lineno) from None
    if not isinstance(net, dict) or "bus" not in net:
        refuse_text(content, path)
        raise InputError("this JSON is not a pandapower network: it has no table of buses", path)
    if "ext_grid" not in net and ("branch" in net or "baseMVA" in net):
        cause = f"this is a MATPOWER case in JSON, which is not read; {FROM_MATPOWER}"
        raise InputError(cause, path)
    return net


def _unwrapped(value: Any) -> Any:
    value = value.get("_object", value) if isinstance(value, dict) else value
    return json.loads(value) if isinstance(value, str) else value


def _rows(table: Any) -> Rows:
    table = table.to_dict("split") if hasattr(table, "to_dict") else _unwrapped(table)
    if "features" in table:  # a GeoDataFrame
        rows = [
            (f["id"], {**f["properties"], "geometry": f["geometry"]}) for f in table["features"]
        ]
    elif {"columns", "index", "data"} <= table.keys():
        cells = (dict(zip(table["columns"], row, strict=True)) for row in table["data"])
        rows = list(zip(table["index"], cells, strict=True))
    else:  # by column, and then by index
        indices = dict.fromkeys(index for column in table.values() for index in column)
        rows = [(at, {name: column.get(at) for name, column in table.items()}) for at in indices]
    return [
        (
            int(index),
            {name: cell for name, cell in row.items() if str(cell) not in ("None", "nan", "<NA>")},
        )
        for index, row in rows
    ]


def _in_mw(table: str, rows: Rows) -> Rows:
    scale = -1e-3 if table in _GENERATORS else 1e-3
    for _, row in rows:
        for name in [name for name in row if name.endswith("_kw")]:
            row.setdefault(name.removesuffix("kw") + "mw", scale * float(row[name]))
    return rows
