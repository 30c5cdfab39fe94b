"""How the paper's headline changes with the scale of the loads, and with what density counts."""

from collections.abc import Sequence

import pandas as pd

from feedersense.feeder.feeder import Feeder
from feedersense.model.assumptions import Assumptions
from feedersense.paper import published
from feedersense.placement.place import place

LOAD_SCALES = (0.1, 0.25, 0.5, 1, 2, 4, 10, 1000)  # 1000 is the law read in watts


def sensitivity(feeders: Sequence[Feeder]) -> pd.DataFrame:
    """Greedy's density at 10% mean error on the paper's feeders, as its open choices vary."""
    rows = []
    for scale in LOAD_SCALES:
        for feeder in feeders:
            assumptions = Assumptions(load_scale=scale)
            plan = place(
                feeder,
                published.MEAN_ERROR,
                method="greedy",
                objective="mean",
                assumptions=assumptions,
            )
            sensors = len(plan.sensors)
            rows.append(
                {
                    "load_scale": scale,
                    "per_device": plan.density,
                    "per_device_with_head": (sensors + 1) / feeder.devices,
                    "per_loaded_device": sensors / (feeder.devices - feeder.idle),
                    "per_edge": plan.edge_density,
                    "per_node": sensors / published.FEEDERS[feeder.name],
                }
            )
    return pd.DataFrame(rows).groupby("load_scale", as_index=False).mean()
