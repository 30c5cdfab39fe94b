"""Where each edge of a feeder lies on its own map. The picture and the report share it."""

import math
from dataclasses import dataclass

from feedersense.feeder.coordinates import looks_like_degrees
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, placed_parts, positions
from feedersense.feeder.zones import Point

_ALONG = 0.02


@dataclass(frozen=True)
class Geography:
    """Scaled so that the longer side runs from 0 to 1, with north up."""

    lines: list[tuple[Point, Point, int]]  # each with the edge that it belongs to
    sites: list[Point | None]  # by edge
    size: Point


def geography(feeder: Feeder, tree: EdgeTree) -> Geography | None:
    """A line runs from the last point that is known. None if there are not two such points."""
    known = positions(feeder)
    lines: list[tuple[Point, Point, int]] = []
    last: dict[str | None, Point | None] = {None: None}
    edge_of: dict[str | None, int] = {None: 0}
    for part in placed_parts(feeder):
        above = edge_of[part.parent]
        edge_of[part.device], point = tree.index.get(part.device, above), last[part.parent]
        for onward, edge in ((part.near, above), (part.far, edge_of[part.device])):
            if point and onward and point != onward:
                lines.append((point, onward, edge))
            point = onward or point
        last[part.device] = point
    if not lines:
        return None
    east, north = zip(*(point for line in lines for point in line[:2]), strict=True)
    west, south, width, height = (
        min(east),
        min(north),
        max(east) - min(east),
        max(north) - min(north),
    )
    in_degrees = looks_like_degrees([(west, south), (west + width, south + height)])
    narrowing = math.cos(math.radians(south)) if in_degrees else 1.0
    longer = max(width * narrowing, height)

    def scaled(point: Point) -> Point:
        return round((point[0] - west) * narrowing / longer, 4), round(
            (point[1] - south) / longer, 4
        )

    beyond = {part.device: part.far for part in placed_parts(feeder)}

    def site(name: str) -> Point:
        """A little way along its line, so that two on one pole are both seen."""
        (x, y), (to_x, to_y) = scaled(known[name]), scaled(beyond[name] or known[name])
        step = min(0.5, _ALONG / (math.hypot(to_x - x, to_y - y) or 1))
        return round(x + step * (to_x - x), 4), round(y + step * (to_y - y), 4)

    sites = [site(name) if name in known else None for name in tree.names]
    sites[0] = sites[0] or scaled(lines[0][0])  # a branch list cannot say where its source is
    return Geography(
        [(scaled(start), scaled(finish), edge) for start, finish, edge in lines],
        sites,
        scaled((west + width, south + height)),
    )
