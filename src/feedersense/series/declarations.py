"""What the user has declared about one input of a command. A declaration is never overruled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from feedersense.errors import InputError
from feedersense.files.times import Calendar
from feedersense.series.meaning.quality_codes import Code
from feedersense.series.meaning.vocabulary import Unit
from feedersense.wording import quoted, suggestion

DEFAULT_POWER_FACTOR = 0.95
ROLES = ("time", "name", "value", "quality", "unit", "channel")
NO_COLUMN = "none"


@dataclass(frozen=True)
class Declarations:
    calendar: Calendar = field(default_factory=Calendar)
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # the headings, by role
    unit: Unit | None = None
    kv: float | None = None  # from line to line
    power_factor: float = DEFAULT_POWER_FACTOR
    quality_scheme: str | None = None
    good_codes: frozenset[Code] = frozenset()
    sampling: str | None = None
    # In the readings of a fleet, a `feeder` column says which feeder each row is from.
    is_of_fleet: bool = False


def columns_in(declared: object) -> dict[str, str]:
    """Read `time=Date+Hour,name=MPRN`, or a mapping with those keys. A heading may have commas."""
    if isinstance(declared, Mapping):
        pairs = [(str(role), "=", heading) for role, heading in declared.items()]
    else:
        pairs = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", str(declared))]
    columns: dict[str, str] = {}
    for written_role, _, heading in pairs:
        role = written_role.strip().lower()
        headings = heading if isinstance(heading, list | tuple) else [heading]
        text = NO_COLUMN if heading is None else "+".join(map(str, headings)).strip()
        if role not in ROLES:
            raise InputError(
                f"--columns has no role {quoted(role)}{suggestion(role, ROLES)}; write pairs such "
                f"as time=Date, with the roles {', '.join(ROLES)}"
            )
        if not text or role in columns:
            raise InputError(f"--columns needs one heading for {role}, as in {role}=HEADING")
        columns[role] = text
    return columns
