"""An example of a placement method: sense the largest subtrees first.

Try it with:

    feedersense place village --target 0.1 --method examples/largest_first.py:largest_first
"""

import networkx

import feedersense


def largest_first(feeder, *, target, budget, assumptions, seed):
    """Add sensors in order of the load below them, until the target is met or the budget is spent.

    Exactly one of `target` and `budget` is given, and the other is None. This method has no random
    step, so it does not use `seed`.
    """
    devices = devices_by_load_below(feeder)
    if budget is not None:
        return devices[: int(budget)]
    for count in range(len(devices)):
        result = feedersense.evaluate(feeder, devices[:count], assumptions=assumptions)
        if result.max_error <= target:
            return devices[:count]
    return devices


def devices_by_load_below(feeder):
    """Return the devices that serve some load, the one that serves most first."""
    tree = feeder.to_networkx()
    load_below_kw = {}
    for zone in feeder.zones:
        subtree = [zone.device, *networkx.descendants(tree, zone.device)]
        load_below_kw[zone.device] = sum(tree.nodes[name]["load_kw"] for name in sorted(subtree))
    # The head always has a sensor, so a device that carries the whole load would add nothing.
    total_kw = max(load_below_kw.values())
    devices = [name for name, load_kw in load_below_kw.items() if 0 < load_kw < total_kw]
    return sorted(devices, key=load_below_kw.get, reverse=True)
