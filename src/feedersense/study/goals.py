"""What one placement is asked for: an error target or a budget."""

import math
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.placement.question import GIVEN
from feedersense.wording import quoted


class Goal(NamedTuple):
    """One of the two fields is set, or neither for a given list of sensors."""

    target: float | None = None
    budget: float | None = None

    @property
    def name(self) -> str:
        """The stem of the placement's file name, such as `target-0.1` or `budget-4`."""
        if self == Goal():
            return GIVEN
        if self.budget is None:
            return f"target-{self.target:.12g}"
        return f"budget-{self.budget:.12g}"

    @classmethod
    def from_name(cls, name: str) -> "Goal":
        """Return the goal that a file's stem asks for."""
        if name == GIVEN:
            return cls()
        kind, _, written_amount = name.partition("-")
        try:
            amount = float(written_amount)
        except ValueError:
            amount = math.nan
        if kind not in cls._fields or not math.isfinite(amount):
            raise InputError(
                f"{quoted(name)} is not the name of a placement; "
                "ask for a file such as target-0.1.json or budget-4.json"
            )
        # The config's whole numbers are integers, and both ways of asking must give the same bytes.
        return cls(**{kind: int(amount) if amount.is_integer() else amount})
