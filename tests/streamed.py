"""Text through the parts of a stream, with no monitor behind them."""

import io

from feedersense.series.options import SeriesOptions
from feedersense.series.parse.lines import STDIN, batches
from feedersense.series.parse.stream import Stream
from feedersense.series.table import read_series
from feedersense.series.time.gathering import Gatherer


def series_in(source, **options):
    """A whole table's snapshots."""
    return read_series(source, SeriesOptions(**options).readings)


def gathered(text, complain=lambda cause: None, zone=None, holds=False, **options):
    """The times and flows of a stream's snapshots, if it all arrives at once."""
    declared = SeriesOptions(timezone=zone, **options).readings
    stream = Stream(declared, lambda _, cause: complain(cause), STDIN)
    gatherer = Gatherer(60, holds, lambda tag: True, lambda _, cause: complain(cause))
    found = []
    for lines in batches(io.StringIO(text), None):
        for row in stream.read(lines):
            gatherer.add(row, 0.0)
            found += gatherer.due(0.0)
    return [(time, flows) for time, flows, _ in found + gatherer.rest(keeps=False)]
