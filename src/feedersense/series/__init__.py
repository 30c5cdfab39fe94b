"""Time series of readings, histories and forecasts.

A file, a DataFrame and a stream differ only in how their rows arrive:

- `parse/` turns bytes into rows, and finds which column is which.
- `meaning/` turns rows into kW: tags, qualities, units, registers and the channels of a meter.
- `time/` gathers rows into snapshots, and finds each reading's interval.
- `history/` joins files of metered loads, and sums them into a feeder's zones.

`table.py` and `readings.py` take a whole table through those rules, and `snapshot_reader.py` takes
one snapshot of a stream through them. `options.py` has what the user can say about a series.
"""
