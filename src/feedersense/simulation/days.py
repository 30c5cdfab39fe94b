"""`simulate_days`: a made-up history, and the readings that follow it, with timed outages.

The loads have what the paper's model leaves out: days and weeks, shared weather, deviations that
last and have heavy tails, and if asked, rooftop solar. They are for trying the monitor, and not
for judging it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from feedersense.docstrings import with_common_entries
from feedersense.errors import InputError, LimitError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, customer_warnings, tree_of
from feedersense.files.tables import write_table
from feedersense.files.text import FilePath
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import Floats, flows, forecast_of
from feedersense.model.sensors import Devices, read_sensors
from feedersense.series.history.disaggregation import disaggregate
from feedersense.series.messages.kinds import ON
from feedersense.series.messages.table import Message
from feedersense.series.readings import Readings
from feedersense.series.series import MAX_CELLS
from feedersense.simulation.gasps import meter_messages
from feedersense.simulation.outages import (
    START,
    STEP,
    Opening,
    as_sensed,
    lit_parts,
    storm,
    written,
)
from feedersense.simulation.reporting import delays, offsets, reported
from feedersense.wording import listed

if TYPE_CHECKING:
    import pandas as pd

CONDITIONS = ("partial", "staggered", "late", "storm")
_PER_DAY = 96


class TimedOutage(NamedTuple):
    """An outage that `simulate_days` has put into the readings.

    Attributes
    ----------
    device : str
        The device that opens.
    start : str
        The time of the first reading that shows the outage.
    end : str
        The time of the first reading with the supply back.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> days = feedersense.simulate_days(village, 14, ["fuse_school"], open="fuse_school")
    >>> days.outages
    (TimedOutage(device='fuse_school', start='2024-01-18T12:00:00', end='2024-01-18T13:00:00'),)
    """

    device: str
    start: str
    end: str


@dataclass(frozen=True, eq=False)
class Simulation:
    """A made-up history, and the readings that follow it. `simulate_days` returns this.

    Attributes
    ----------
    history : DataFrame
        The column `time`, and a column of kW for each zone.
    readings : Readings
        The sensors' flows in the days after the history.
    outages : tuple of TimedOutage
        The outages that are in those readings.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> days = feedersense.simulate_days(village, 14, ["fuse_school"], open="fuse_school")
    >>> len(days.history), days.readings
    (1344, <Readings: 672 snapshots of 2 sensors>)
    """

    history: "pd.DataFrame" = field(repr=False)
    readings: Readings
    outages: tuple[TimedOutage, ...]

    def save_history(self, path: FilePath) -> None:
        """Write the history as a table.

        Parameters
        ----------
        path : path
            The file to write. Its ending chooses the format.
        """
        write_table(path, list(self.history.columns), self.history.itertuples(index=False), 3)


@with_common_entries
def simulate_days(
    feeder: Feeder,
    days: int,
    sensors: Devices | Evaluation = (),
    open: str | Iterable[str] = (),
    *,
    reading_days: int = 7,
    solar: float = 0.0,
    seed: int = 0,
    assumptions: Assumptions | None = None,
    encoding: str | None = None,
    silence: str | None = None,
    conditions: str | Iterable[str] = (),
) -> Simulation:
    """Make up a history of loads, and the readings that follow it, for trying the monitor.

    The history starts on 1 January 2024, and has a reading every 15 minutes. It depends on neither
    the sensors nor the outages.

    Parameters
    ----------
    {feeder}
    days : int
        The length of the history.
    {sensors}
    open : str or list of str, optional
        The outages, each as `DEVICE@TIME/LENGTH`, such as "fuse_7@2024-02-06T14:00/90m". The
        default length is an hour. Outages with no time are spread over the readings. "fuse_7:B"
        opens one phase.
    reading_days : int, default 7
        The length of the readings.
    solar : float, default 0
        The peak of rooftop generation, as a fraction of the mean load.
    {seed}
    {assumptions}
    {encoding}
    silence : {"missing", "dead", "unchanged"}, optional
        When the sensors send nothing: never, while their line is dead, or while their flow is
        steady.
    conditions : str or list of str, optional
        Conditions of the field, from "partial", "staggered", "late" and "storm".

    Returns
    -------
    Simulation
        The history, the readings and the outages. If the assumptions have a gasp rate, the readings
        also have the meters' `messages`.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> days = feedersense.simulate_days(village, 14, ["fuse_school"], open="fuse_school")
    >>> days.history["time"].iloc[-1], days.readings.times[0]
    ('2024-01-14T23:45:00', '2024-01-15T00:00:00')
    """
    import pandas as pd

    plain, named = tree_of(feeder), read_sensors(sensors, encoding, feeder)
    tree = tree_of(feeder, named.names)
    assumptions, warnings = named.under(assumptions, silence)
    sensed, more = named.on(tree)
    if (
        not all(isinstance(n, Integral) for n in (days, reading_days, seed))
        or min(days, reading_days, seed + 1) < 1
    ):
        raise InputError("the numbers of days must be whole and 1 or more, and the seed 0 or more")
    if not isinstance(solar, Real) or not 0 <= float(solar) <= 100:
        raise InputError(f"--solar is a part of the mean load, such as 0.5; not {solar!r}")
    conditions = {conditions} if isinstance(conditions, str) else set(conditions)
    if unknown := conditions - set(CONDITIONS):
        raise InputError(
            f"{listed(map(str, unknown))} is no condition; choose from {listed(CONDITIONS)}"
        )
    forecast = forecast_of(tree, assumptions)
    first, count = days * _PER_DAY, (days + reading_days) * _PER_DAY
    if count * forecast.load.size > MAX_CELLS or days + reading_days > 36_500:
        raise LimitError(
            f"the loads would be past the limit of {MAX_CELLS:,} values or 100 years; ask for "
            "fewer days"
        )
    usual = forecast_of(plain, assumptions)
    whole = _loads(usual.load.sum(axis=1), np.sqrt(usual.variance.sum(axis=1)), count, solar, seed)
    mean, load, columns = forecast.load.sum(axis=1), np.zeros((len(tree), count)), {}
    for device, (edge,) in plain.parts.items():
        columns[device], parts = whole[edge, :first].round(3), tree.parts[device]
        load[parts] = disaggregate(whole[edge, :, None], mean[parts, None], _PER_DAY)[:, :, 0].T
    times = [(START + STEP * row).isoformat() for row in range(count)]
    history = pd.DataFrame({"time": times[:first]} | columns)

    rows, random = range(first, count), np.random.default_rng([seed, 2])
    opened = written(feeder, tree, [open] if isinstance(open, str) else list(open), rows)
    opened += storm(tree, rows, random) if "storm" in conditions else []
    openings = [o.partly(random) if "partial" in conditions else o for _, o in opened]
    lit = as_sensed(tree, lit_parts(tree, openings, rows), assumptions.per_phase) if opened else 1.0
    outages = [
        TimedOutage(name, times[opening.begin], (START + STEP * opening.end).isoformat())
        for name, opening in opened
    ]
    shares = np.divide(
        forecast.load, mean[:, None], out=np.zeros_like(forecast.load), where=mean[:, None] > 0
    )
    edges = [0, *sorted(sensed)]
    flow = flows(tree, load[:, first:, None] * shares[:, None] * lit)[edges]
    flow *= 1 + assumptions.sensor_error * np.random.default_rng([seed, 1]).standard_normal(
        flow.shape
    )
    if silence is not None or assumptions.silence != "missing":
        flow = reported(flow.swapaxes(0, 1), assumptions.silence, random).swapaxes(0, 1)
    if assumptions.per_phase:
        flow = np.concatenate([flow.sum(axis=2, keepdims=True), flow], axis=2)
    names = tuple(tree.names[edge] for edge in edges)
    late_by = offsets(len(edges), random) if "staggered" in conditions else None
    arriving = delays(flow.shape[:2], random) if "late" in conditions else None
    warnings += more
    messages = None
    if assumptions.gasp_rate:
        messages = _messages(tree, [opening for _, opening in opened], assumptions.gasp_rate, seed)
        warnings += tuple(customer_warnings(feeder))
    readings = Readings(
        tuple(times[first:]), names, flow.round(3), warnings, late_by, arriving, messages
    )
    return Simulation(history, readings, tuple(outages))


def _messages(
    tree: EdgeTree, openings: list[Opening], gasp_rate: float, seed: int
) -> tuple[Message, ...]:
    """A meter that another outage keeps dark sends nothing."""
    random = np.random.default_rng([seed, 3])
    periods = [(START + STEP * each.begin, START + STEP * each.end) for each in openings]
    sent = []
    for opening, period in zip(openings, periods, strict=True):
        for message in meter_messages(tree, opening, period, gasp_rate, random):
            edge = tree.index[message.name.rpartition("#")[0]]
            row = opening.end if message.kind == ON else opening.begin
            covering = (other for other in openings if other.edge <= edge < tree.end[other.edge])
            if not any(o.phases == "ABC" and o.begin < row < o.end for o in covering):
                sent.append(message)
    return tuple(Message(time.isoformat(), name, kind) for time, name, kind in sorted(sent))


def _loads(mean: Floats, sigma: Floats, count: int, solar: float, seed: int) -> Floats:
    """By edge and reading. A longer series starts as a shorter one does."""
    from scipy.signal import lfilter

    def wander(stream: int, rows: int, hours: float) -> Floats:
        """Of variance 1, lasting about so many hours, with Student t steps."""
        kept = np.exp(-0.25 / hours)
        steps = np.random.default_rng([seed, 0, stream]).standard_t(5, (count, rows)).T * 0.6**0.5
        series: Floats = lfilter([(1 - kept**2) ** 0.5], [1, -kept], steps, axis=1)
        return series

    habits = np.random.default_rng([seed, 0]).standard_normal((4, len(mean), 1))
    rows = np.arange(count)
    hour, weekend = rows % _PER_DAY / 4, rows // _PER_DAY % 7 > 4

    def peak(at: Floats, width: float) -> Floats:
        apart: Floats = np.cos((hour - at) * np.pi / 12) - 1
        return np.exp(apart / (width * np.pi / 12) ** 2)

    shape = 0.6 + 0.45 * np.exp(0.3 * habits[0]) * peak(7.5 + 0.5 * habits[1] + 1.5 * weekend, 1.6)
    shape += 0.75 * peak(18.5 + 0.6 * habits[2], 2.2)
    shape += (0.2 + 0.1 * weekend) * peak(np.array(13.0), 3)
    shape /= shape[:, :_PER_DAY].mean(axis=1, keepdims=True)
    relative = np.divide(sigma, mean, out=np.zeros_like(mean), where=mean > 0)
    own = np.sqrt(np.log1p(relative**2))[:, None]
    swing = 0.1 * wander(1, 1, 48) + 0.03 * wander(2, 1, 2) + 0.04 * wander(3, len(mean), 240)
    load: Floats = (
        mean[:, None] * shape * np.exp(swing + own * wander(4, len(mean), 1) - own**2 / 2)
    )
    sun = np.maximum(np.cos((hour - 12.5) * np.pi / 12), 0) ** 1.5 * np.clip(
        0.75 + 0.3 * wander(5, 1, 3), 0.1, 1
    )
    load -= solar * mean[:, None] * np.exp(0.4 * habits[3] - 0.08) * sun
    return load
