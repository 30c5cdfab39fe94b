"""What every term of evidence returns."""

from typing import NamedTuple

from feedersense.model.jit import inner
from feedersense.monitoring.model.window import Window

# In ranking, a dark or silent sensor counts for at most this many nats over the threshold.
_SEPARATE_OUTAGE_NATS = 2.0


class Term(NamedTuple):
    """The log-likelihood ratio of a change against no change."""

    total: float  # decides whether there is an event
    # Decides which outage the event names. One sensor counts here for no more than an outage of its
    # own would cost, since several outages at once may explain several dark sensors.
    rank: float


@inner
def for_ranking(window: Window, earlier_nats: float, more_nats: float) -> float:
    """Return the part of one sensor's further evidence that counts in ranking."""
    most_nats = window.settings[0].least_threshold + _SEPARATE_OUTAGE_NATS
    return float(min(earlier_nats + more_nats, most_nats) - min(earlier_nats, most_nats))
