"""Text through the parts of a stream, with no monitor behind them."""

import io

from feedersense.files.times import Calendar
from feedersense.series.gathering import Gatherer
from feedersense.series.lines import STDIN, batches
from feedersense.series.stream import Stream


def gathered(text, complain=lambda cause: None, zone=None, holds=False):
    """The times and flows of its snapshots, if it all arrives at once."""
    stream = Stream(Calendar(zone=zone), lambda _, cause: complain(cause), STDIN)
    gatherer = Gatherer(60, holds, lambda tag: True, lambda _, cause: complain(cause))
    found = []
    for lines in batches(io.StringIO(text), None):
        for row in stream.read(lines):
            gatherer.add(row, 0.0)
            found += gatherer.due(0.0)
    return [(time, flows) for time, flows, _ in found + gatherer.rest(keeps=False)]
