"""The bundled feeders: the PNNL taxonomy, as reduced tables, and our own example models."""

from dataclasses import dataclass
from pathlib import Path

from feedersense.files.bundle import BUNDLE
from feedersense.files.tables import Layout, read_table

_COLUMNS = ("name", "url", "sha256", "voltage_kv", "region", "description")


@dataclass(frozen=True)
class Entry:
    name: str
    url: str
    sha256: str
    voltage_kv: str
    region: str
    description: str

    @property
    def table(self) -> Path:
        return BUNDLE / "feeders" / "tables" / f"{self.name}.csv"


def taxonomy() -> dict[str, Entry]:
    table = read_table(BUNDLE / "feeders" / "catalog.csv", Layout(_COLUMNS))
    rows = zip(*map(table.names, _COLUMNS), strict=True)
    return {row[0]: Entry(*row) for row in rows}


def examples() -> dict[str, Path]:
    """The entry file of each example, which is a file, or the one in a folder that has its name."""
    paths = sorted((BUNDLE / "feeders" / "examples").glob("[!.]*"))
    return {p.stem: next(p.glob(f"{p.name}.*")) if p.is_dir() else p for p in paths}


def bundled() -> dict[str, Path]:
    return {name: entry.table for name, entry in taxonomy().items()} | examples()
