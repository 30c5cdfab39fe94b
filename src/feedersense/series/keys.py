"""The names of the options that describe a time series. They are flags, keywords and config keys.

They are the fields of `options.SeriesOptions`, which is too slow to import for every command.
"""

# These may differ among a command's inputs, and among the feeders of a fleet.
DECLARED_KEYS = (
    "columns",
    "unit",
    "kv",
    "power_factor",
    "time_format",
    "quality_scheme",
    "sampling",
)
SERIES_KEYS = ("names", "day_first", "timezone", "encoding", "good_quality", *DECLARED_KEYS)
