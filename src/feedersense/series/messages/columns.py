"""The columns of messages, under the headings that meter systems give them."""

from collections.abc import Container, Sequence

from feedersense.files.tables import Layout

_HEADINGS = {
    "time": "timestamp datetime date_time eventtime event_time event_creation_date_time",
    "name": "meter meter_id meterid tag device device_identifier outagedetectdeviceid",
    "message": "event event_name event_type outageeventtype",
}
_SYNONYMS = {heading: column for column, some in _HEADINGS.items() for heading in some.split()}
_SERIAL_NUMBER = "electronicserialnumber"

LAYOUT = Layout(
    ("name", "message"), ("time", "feeder"), synonyms=_SYNONYMS | {_SERIAL_NUMBER: "name"}
)
# In Itron's exports, `Name` is the event's, and the meter has a column of its own.
ITRON_LAYOUT = Layout(
    (_SERIAL_NUMBER, "message"), ("time", "feeder"), synonyms=_SYNONYMS | {"name": "message"}
)


def layout_for(headings: Sequence[str]) -> Layout:
    is_itron = set(ITRON_LAYOUT.required) <= set(ITRON_LAYOUT.columns(headings))
    return ITRON_LAYOUT if is_itron else LAYOUT


def name_column(columns: Container[str]) -> str:
    return _SERIAL_NUMBER if _SERIAL_NUMBER in columns else "name"


def positions_in(headings: Sequence[str]) -> tuple[int, int, int, int | None] | None:
    """Return where the time, the name, the message and the feeder are, if this is such a header."""
    columns = layout_for(headings).columns(headings)
    needed = ("time", name_column(columns), "message")
    if not set(needed) <= set(columns):
        return None
    time, name, message = map(columns.index, needed)
    return time, name, message, columns.index("feeder") if "feeder" in columns else None
