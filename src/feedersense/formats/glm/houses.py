"""Which houses have a load that is known without simulating them."""

from feedersense.formats.glm.classes import HOUSES, SIMULATED
from feedersense.formats.glm.model import Object
from feedersense.formats.glm.network import Network

_CYCLING = {"duty_cycle", "demand_response_mode", "is_on", "shape"}


def fixed_houses(network: Network) -> dict[Object, list[Object]]:
    """The ZIPloads of each house that has only steady ones: no heating, cooling or implicit use."""
    model = network.model
    if model.setting("residential", "implicit_enduses") != "NONE":
        return {}
    fixed: dict[Object, list[Object]] = {
        item: []
        for item in model.objects
        if item.kind in HOUSES
        and item.properties.get("heating_system_type") == "NONE"
        and item.properties.get("cooling_system_type") == "NONE"
    }
    for item in (item for item in model.objects if fixed and item.kind in SIMULATED):
        for house in filter(fixed.__contains__, network.lineage(item)):
            if item.kind == "ZIPload" and _CYCLING.isdisjoint(item.properties):
                fixed[house].append(item)
            else:
                del fixed[house]
    return {house: loads for house, loads in fixed.items() if loads}
