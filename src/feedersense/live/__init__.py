"""The monitor as a service: names, times, streams, fleets and saved states.

The statistics are in `monitoring/`. From the inside out, the classes here are these:

- `run.Run` gives a tracker's edges and readings their names and times.
- `feeder_monitor.FeederMonitor` starts a run, or resumes one from a state.
- `feed.Feed` gathers one feeder's rows into snapshots, and `loop.Loop` follows a stream of rows.
- `monitor.py` and `fleet.py` have the public functions.
"""
