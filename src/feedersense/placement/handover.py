"""Write placements in the form that a file's ending asks for: JSON, a crew's list, or GeoJSON."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feedersense.errors import InputError
from feedersense.feeder.coordinates import in_degrees
from feedersense.feeder.feeder import Feeder
from feedersense.files.atomic import write_json
from feedersense.files.tables import write_table
from feedersense.files.text import FilePath
from feedersense.model.assumptions import to_words
from feedersense.placement.crew import COLUMNS, crew_list
from feedersense.wording import listed

if TYPE_CHECKING:
    from feedersense.placement.result import Placement

# A name with no ending, such as /dev/stdout, gets JSON.
_JSON = ("", ".json")
_TABLES = (".csv", ".xlsx")
_GEOJSON = ".geojson"
# A ten-millionth of a degree is about a centimetre.
_DECIMALS = 7


def check_output(path: FilePath, feeders: Sequence[Feeder], crs: str | None) -> None:
    """Raise any error that the ending or the coordinates would, so that no search is wasted."""
    ending = Path(path).suffix.lower()
    if ending not in (*_JSON, *_TABLES, _GEOJSON):
        raise InputError(
            f"a placement cannot be written as {ending}; use .json for the whole placement, "
            ".csv or .xlsx for a crew's list, or .geojson for a map",
            path,
        )
    if ending != _GEOJSON and crs is not None:
        raise InputError("--crs is only for an output that ends in .geojson", path)
    if ending == _GEOJSON and not sum(len(in_degrees(feeder, crs)) for feeder in feeders):
        cause = "GeoJSON needs coordinates, and the model has none; write .csv or .xlsx instead"
        raise InputError(cause, path)


def hand_over(
    path: FilePath,
    record: Callable[[], Mapping[str, Any]],
    plans: Sequence["Placement"],
    crs: str | None,
    names_feeders: bool = False,
) -> None:
    check_output(path, [plan.feeder for plan in plans], crs)
    ending = Path(path).suffix.lower()
    if ending in _JSON:
        write_json(path, record())
        return
    rows_by_plan = [_rows(plan, names_feeders) for plan in plans]
    if ending == _GEOJSON:
        features = [
            feature
            for plan, rows in zip(plans, rows_by_plan, strict=True)
            for feature in _features(plan.feeder, rows, crs)
        ]
        write_json(path, {"type": "FeatureCollection", "features": features})
        return
    rows = [row for some in rows_by_plan for row in some]
    used = {column for plan in plans for column in _columns(plan, names_feeders)}
    header = [column for column in ("feeder", *COLUMNS, "assumptions") if column in used]
    write_table(path, header, (map(row.get, header) for row in rows), _DECIMALS)


def unplaced_warnings(path: FilePath, plans: Sequence["Placement"], crs: str | None) -> list[str]:
    """Return a warning if some sensors of a GeoJSON file will not show on a map."""
    unplaced = []
    for plan in plans if Path(path).suffix.lower() == _GEOJSON else ():
        points = in_degrees(plan.feeder, crs)
        unplaced += [name for name in plan.sensors if name not in points]
    cause = "these sensors have no position in the model, so they are listed with no geometry"
    return [f"{cause}: {listed(unplaced)}"] if unplaced else []


def _columns(plan: "Placement", names_feeders: bool) -> dict[str, list[object]]:
    count = len(plan.sensors)
    columns: dict[str, list[object]] = (
        {"feeder": [plan.feeder.name] * count} if names_feeders else {}
    )
    columns |= crew_list(plan.feeder, plan.sensors, plan.existing, plan.costs)
    # The detector needs any assumption that is not the default.
    if assumed := to_words(plan.assumptions):
        columns["assumptions"] = [assumed] * count
    return columns


def _rows(plan: "Placement", names_feeders: bool) -> list[dict[str, object]]:
    columns = _columns(plan, names_feeders)
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _features(feeder: Feeder, rows: list[dict[str, object]], crs: str | None) -> list[object]:
    """A sensor whose position is not known has no geometry, as GeoJSON allows."""
    points = in_degrees(feeder, crs)
    features: list[object] = []
    for row in rows:
        geometry = None
        if point := points.get(str(row["device"])):
            geometry = {"type": "Point", "coordinates": [round(each, _DECIMALS) for each in point]}
        properties = {key: value for key, value in row.items() if key not in ("x", "y")}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return features
