"""Turn the positions of a feeder's sites into longitude and latitude."""

import math
from collections.abc import Collection

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, positions
from feedersense.feeder.zones import Point
from feedersense.wording import quoted

_DEGREES = ("EPSG:4326", "OGC:CRS84", "WGS84", "4326")
# No feeder spans this many degrees, which is about 200 km.
_WIDEST_FEEDER = 2.0


def looks_like_degrees(points: Collection[Point]) -> bool:
    """A drawing's small numbers are in range too, but they spread widely or start near 0,0."""
    east, north = zip(*points, strict=True)
    width = max(max(east) - min(east), max(north) - min(north))
    is_near_origin = max(abs(min(east)), abs(min(north))) < _WIDEST_FEEDER
    return all(map(_is_on_earth, points)) and width < _WIDEST_FEEDER and not is_near_origin


def in_degrees(feeder: Feeder, crs: str | None) -> dict[str, Point]:
    """Return the longitude and latitude of each site that has a position.

    `crs` names the system of the model's coordinates. Without it, they must be degrees already.
    """
    # On a real map, 0,0 is what an exporter writes for a bus that it cannot place.
    points = {site: point for site, point in positions(feeder).items() if point != (0, 0)}
    if not points:
        return {}
    example = "{:.10g}, {:.10g}".format(*next(iter(points.values())))
    if crs is None and not looks_like_degrees(points.values()):
        raise InputError(
            f"the coordinates of {feeder.name}, such as {example}, do not look like longitude and "
            "latitude; name their system with --crs, as in --crs EPSG:26915"
        )
    if crs is not None and str(crs).upper() not in _DEGREES:
        points = dict(zip(points, _converted(points.values(), crs), strict=True))
    if not all(map(_is_on_earth, points.values())):
        raise InputError(
            f"with --crs {crs}, the coordinates of {feeder.name}, such as {example}, are not on "
            "the earth; check the system, and that x is east and y is north"
        )
    return points


def _is_on_earth(point: Point) -> bool:
    return math.isfinite(sum(point)) and abs(point[0]) <= 180 and abs(point[1]) <= 90


def _converted(points: Collection[Point], crs: str) -> list[Point]:
    try:
        import pyproj
    except ImportError:
        raise InputError("--crs needs pyproj: pip install 'feedersense[geo]'") from None
    try:
        transformer = pyproj.Transformer.from_crs(crs, _DEGREES[0], always_xy=True)
    except pyproj.exceptions.ProjError:
        cause = f"--crs {quoted(str(crs))} is no coordinate system; give a code such as EPSG:26915"
        raise InputError(cause) from None
    return [(east, north) for east, north in transformer.itransform(points)]
