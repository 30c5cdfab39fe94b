"""Draw readings from the model that the detector assumes."""

from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np

from feedersense.docstrings import with_common_entries
from feedersense.errors import InputError, LimitError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, customer_warnings, device_edge, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import Ints, flows, forecast_of
from feedersense.model.sensors import Devices, idle_warning, read_sensors
from feedersense.series.messages.kinds import OUT
from feedersense.series.messages.senders import numbered_meter
from feedersense.series.messages.table import Message
from feedersense.series.readings import Readings
from feedersense.series.series import MAX_CELLS

# So many messages take about 1.5 GB.
_MOST_GASPS = 10_000_000


@with_common_entries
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
    """Draw the readings of the head and the sensors, with some devices open.

    The loads are Gaussian and the lines have no losses, as `evaluate` assumes. So a very small load
    can come out negative.

    Parameters
    ----------
    {feeder}
    {sensors}
    open : str or list of str, optional
        The devices that are open in every snapshot.
    snapshots : int, default 1
        The number of independent snapshots.
    {seed}
    {assumptions}
    {encoding}

    Returns
    -------
    Readings
        The flows. If the assumptions have a gasp rate, the result also has the meters' `messages`.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> feedersense.simulate(village, ["recloser_valley"], open="fuse_dairy", snapshots=3)
    <Readings: 3 snapshots of 2 sensors>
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
        raise LimitError(
            f"the readings would be past the limit of {MAX_CELLS:,} values; ask for fewer snapshots"
        )
    opened = {name: device_edge(feeder, tree, name) for name in opening}

    random = np.random.default_rng(seed)
    error = random.standard_normal((len(tree), snapshots, forecast.load.shape[1]))
    load = forecast.load[:, None] + np.sqrt(forecast.variance)[:, None] * error
    is_dark = np.zeros(len(tree), bool)
    for edge in opened.values():
        if edge is not None:
            is_dark[edge : tree.end[edge]] = True
    load[is_dark] = 0
    edges = [0, *sorted(sensed)]
    flow = flows(tree, load)[edges]
    flow *= 1 + assumptions.sensor_error * random.standard_normal(flow.shape)
    if assumptions.per_phase:
        flow = np.concatenate([flow.sum(axis=2, keepdims=True), flow], axis=2)

    times = (None,) if snapshots == 1 else tuple(map(str, range(1, snapshots + 1)))
    idle = [name for name, edge in opened.items() if edge is None]
    warnings = (*notes, *([idle_warning(idle)] if idle else []))
    messages = None
    if assumptions.gasp_rate:
        meters = forecast.meters * is_dark
        messages = _last_gasps(tree, meters, times, assumptions.gasp_rate, random)
        warnings += tuple(customer_warnings(feeder))
    names = tuple(tree.names[edge] for edge in edges)
    return Readings(times, names, flow, warnings=warnings, messages=messages)


def _last_gasps(
    tree: EdgeTree,
    dark_meters: Ints,
    times: Sequence[str | None],
    gasp_rate: float,
    random: np.random.Generator,
) -> tuple[Message, ...]:
    """Draw the gasps of each snapshot independently. `dark_meters` is by edge."""
    if len(times) * int(dark_meters.sum()) > _MOST_GASPS:
        raise LimitError(
            f"the last gasps could be past the limit of {_MOST_GASPS:,}; ask for fewer snapshots"
        )
    names = [
        numbered_meter(site, number)
        for site, count in zip(tree.names, dark_meters.tolist(), strict=True)
        for number in range(1, count + 1)
    ]
    heard = np.argwhere(random.random((len(times), len(names))) < gasp_rate)
    return tuple(Message(times[snapshot], names[meter], OUT) for snapshot, meter in heard.tolist())
