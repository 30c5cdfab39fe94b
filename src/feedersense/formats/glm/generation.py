"""Generators are left out of the tree. This says how much was left out."""

from collections.abc import Sequence

from feedersense.errors import InputError
from feedersense.formats.glm.classes import GENERATORS
from feedersense.formats.glm.model import Object
from feedersense.formats.glm.network import Network
from feedersense.wording import counted

_RATINGS = ("rated_power", "Rated_VA", "P_Max", "P_Out")


def generation_warnings(network: Network, units: Sequence[Object], exported_kw: float) -> list[str]:
    """`exported_kw` is the negative load that was found on nodes."""
    ratings: dict[Object, float] = {}  # an inverter and what hangs from it are one plant
    for unit in units:
        plant = [item for item in network.lineage(unit) if item.kind in GENERATORS][-1]
        ratings[plant] = ratings.get(plant) or _rating_kva(network, unit)
    parts = []
    if ratings:
        unrated = sum(not kva for kva in ratings.values())
        size = f"rated {sum(ratings.values()):,.1f} kVA in all"
        size += f", {unrated} with no rating" if unrated else ""
        parts.append(f"{counted(len(ratings), 'generator')} ({size})")
    if exported_kw:
        parts.append(f"{exported_kw:,.3f} kW of negative load")
    assumption = "detection assumes that power flows away from the source"
    return [f"generation is left out: {' and '.join(parts)}; {assumption}"] if parts else []


def _rating_kva(network: Network, unit: Object) -> float:
    try:
        for name in _RATINGS:
            if rating := network.snapshot.number(unit, name, "VA").real:
                return abs(rating) / 1e3
        if unit.kind == "solar":  # square feet, at the standard 1 kW of sunlight a square metre
            area_m2 = float(unit.properties.get("area", "0").split()[0]) * 0.0929
            return area_m2 * network.snapshot.number(unit, "efficiency", "pu").real
    except (InputError, ValueError, IndexError):
        pass  # the figure only goes into a warning, so it must not stop the model being read
    return 0.0
