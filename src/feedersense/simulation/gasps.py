"""The messages that meters send during a timed outage."""

from datetime import datetime, timedelta

import numpy as np

from feedersense.feeder.edges import EdgeTree
from feedersense.model.forecast import phase_shares
from feedersense.series.messages.kinds import ON, OUT
from feedersense.series.messages.senders import numbered_meter
from feedersense.series.messages.table import TimedMessage
from feedersense.simulation.outages import Opening

# A meter waits for so many seconds before it sends its last gasp.
_GASP_DELAY_S = (30, 45)
# This share of the meters say that their power is back, and they do so within so many seconds.
_ON_RATE = 0.9
_ON_DELAY_S = (30, 300)


def meter_messages(
    tree: EdgeTree,
    opening: Opening,
    period: tuple[datetime, datetime],
    gasp_rate: float,
    random: np.random.Generator,
) -> list[TimedMessage]:
    """Return the gasps and the `on` messages of one outage, in no order."""
    dark_shares = np.ones(len(tree))
    if opening.phases != "ABC":
        dark_shares = phase_shares(tree) @ [phase in opening.phases for phase in "ABC"]
    messages = []
    for edge in range(opening.edge, tree.end[opening.edge]):
        numbers = np.arange(1, round(tree.customers[edge]) + 1)
        dark = numbers[random.random(len(numbers)) < dark_shares[edge]]
        for kind, time, rate, delay_s in zip(
            (OUT, ON), period, (gasp_rate, _ON_RATE), (_GASP_DELAY_S, _ON_DELAY_S), strict=True
        ):
            for number in dark[random.random(len(dark)) < rate].tolist():
                sent = time + timedelta(seconds=int(random.integers(*delay_s, endpoint=True)))
                messages.append(TimedMessage(sent, numbered_meter(tree.names[edge], number), kind))
    return messages
