"""The list of a placement's sensors, for the crew that fits them."""

from collections.abc import Collection, Mapping, Sequence

from feedersense.feeder.feeder import Feeder, placed_parts, positions, tree_of
from feedersense.feeder.spans import whole_of
from feedersense.feeder.table import ENDS
from feedersense.model.sensors import LIST_COLUMNS

COLUMNS = (*LIST_COLUMNS, *ENDS, "x", "y", "cost")


def crew_list(
    feeder: Feeder, sensors: Sequence[str], existing: Collection[str], costs: Mapping[str, float]
) -> dict[str, list[object]]:
    """By column. Those after `LIST_COLUMNS` are there only if some sensor has them."""
    tree, points = tree_of(feeder, sensors), positions(feeder)
    poles = {part.device: part.ends for part in placed_parts(feeder) if part.ends}
    rows = []
    for name in sensors:
        edge = tree.index[name]
        site, below = tree.site(edge), tree.chains[edge : tree.end[edge]]
        loads = [chain[-1].phase_kw or (0, 0, 0) for chain in below]
        rows.append(
            [
                name,
                site.kind,
                "existing" if name in existing else "new",
                " | ".join(tree.equivalent[edge]),
                whole_of(site).parent if tree.opens[edge] else whole_of(site).device,
                "".join(p for n, p in enumerate("ABC") if any(kw[n] for kw in loads)),
                round(float(tree.below_kw[edge]), 3),
                *poles.get(name, (None, None)),
                *points.get(name, (None, None)),
                costs.get(name),
            ]
        )
    columns: dict[str, list[object]] = {
        n: [row[at] for row in rows] for at, n in enumerate(COLUMNS)
    }
    return {
        name: cells
        for name, cells in columns.items()
        if name in LIST_COLUMNS or any(cell is not None for cell in cells)
    }
