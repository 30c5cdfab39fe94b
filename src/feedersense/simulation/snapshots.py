"""Draw readings from the model that the detector assumes."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np

from feedersense.errors import InputError, LimitError
from feedersense.feeder.feeder import Feeder, device_edge, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import flows, forecast_of
from feedersense.model.sensors import Devices, idle_warning, read_sensors
from feedersense.series.readings import Readings
from feedersense.series.series import MAX_CELLS


def simulate(
    feeder: Feeder,
    sensors: Devices | Evaluation,
    open: str | Iterable[str] = (),
    *,
    snapshots: int = 1,
    seed: int = 0,
    assumptions: Assumptions | None = None,
    encoding: str | None = None,
) -> Readings:
    """What the head and the sensors read with the `open` devices open.

    Loads are Gaussian and lines are lossless, as in `evaluate`, so a very small load can come out
    negative. Unless `assumptions` are given, a placement's own are used.
    """
    named, opening = (
        read_sensors(sensors, encoding, feeder),
        [open] if isinstance(open, str) else list(open),
    )
    tree = tree_of(feeder, named.names)
    assumptions, notes = named.under(assumptions)
    sensed, more = named.on(tree)
    notes += (*named.for_detect(feeder), *more)
    if not isinstance(seed, Integral) or not isinstance(snapshots, Integral):
        raise InputError("the seed and the number of snapshots must be whole numbers")
    if seed < 0 or snapshots < 1:
        raise InputError("the seed must be 0 or more, and the number of snapshots 1 or more")
    forecast = forecast_of(tree, assumptions)
    if snapshots * forecast.load.size > MAX_CELLS:
        raise LimitError(f"snapshots times edges is past the limit of {MAX_CELLS:,}")
    opened = {name: device_edge(feeder, tree, name) for name in opening}

    random = np.random.default_rng(seed)
    error = random.standard_normal((len(tree), snapshots, forecast.load.shape[1]))
    load = forecast.load[:, None] + np.sqrt(forecast.variance)[:, None] * error
    for edge in opened.values():
        if edge is not None:
            load[edge : tree.end[edge]] = 0
    edges = [0, *sorted(sensed)]
    flow = flows(tree, load)[edges]
    flow *= 1 + assumptions.sensor_error * random.standard_normal(flow.shape)
    if assumptions.per_phase:
        flow = np.concatenate([flow.sum(axis=2, keepdims=True), flow], axis=2)

    times = (None,) if snapshots == 1 else tuple(map(str, range(1, snapshots + 1)))
    idle = [name for name, edge in opened.items() if edge is None]
    warnings = (*notes, *([idle_warning(idle)] if idle else []))
    return Readings(times, tuple(tree.names[edge] for edge in edges), flow, warnings=warnings)
