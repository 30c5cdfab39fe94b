"""Readings, histories and forecasts: from rows to snapshots, and from tags to a feeder's names."""
