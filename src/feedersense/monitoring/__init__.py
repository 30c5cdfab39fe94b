"""The monitor: it learns the loads, and reports outages as events."""
