"""A planner's question, checked."""

import math
from dataclasses import dataclass
from numbers import Real

from feedersense.errors import InputError
from feedersense.files.numerals import decimal_mark, read_number, without_currency
from feedersense.wording import quoted, suggestion

_OUR_METHODS = ("optimal", "greedy")
# A placement records this method if a person chose its sensors.
GIVEN = "given"


@dataclass(frozen=True)
class Question:
    target: float | None
    budget: float | None
    method: str
    objective: str
    false_alarm: float | None
    priced: bool
    margin: float = 0.0  # the fraction by which a search keeps inside both limits

    def __post_init__(self) -> None:
        if (self.target is None) == (self.budget is None):
            raise InputError("give either a target or a budget")
        if self.target is not None and not _within(self.target, 0, 1):
            raise InputError(f"the target is a probability, such as 0.1; not {self.target!r}")
        if self.budget is not None and not _within(self.budget, 0, 1e15):
            raise InputError(f"the budget must be 0 or more, not {self.budget!r}")
        if self.budget is not None and not self.priced and self.budget % 1:
            raise InputError(f"without --costs the budget counts sensors; not {self.budget!r}")
        if self.false_alarm is not None and not _within(self.false_alarm, 1e-9, 1 - 1e-9):
            cause = f"--false-alarm is a probability above 0 and below 1; not {self.false_alarm!r}"
            raise InputError(cause)
        if self.is_users_method and ":" not in self.method:
            hint = suggestion(self.method, _OUR_METHODS)
            raise InputError(
                f"the method is optimal or greedy, not {self.method!r}{hint}; "
                "name a function of your own as FILE.py:FUNCTION"
            )
        if self.objective not in ("max", "mean"):
            raise InputError(f"the objective is max or mean, not {self.objective!r}")
        if self.method == "greedy" and (self.priced or self.false_alarm is not None):
            option = "--costs" if self.priced else "--false-alarm"
            raise InputError(
                f"--method greedy cannot be combined with {option}: the paper's algorithm has no "
                "place for it; use --method optimal"
            )

    @property
    def is_users_method(self) -> bool:
        return self.method not in _OUR_METHODS

    @property
    def error_limit(self) -> float:
        return 1.0 if self.target is None or self.target == 1 else self.target * (1 - self.margin)

    @property
    def alarm_limit(self) -> float:
        """The false-alarm limit, in the form that adds over areas."""
        if self.false_alarm is None:
            return math.inf
        return -math.log1p(-self.false_alarm) * (1 - self.margin)


def _within(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high


def objective_for(objective: str | None, weight: str | None) -> str:
    if weight is not None and objective == "max":
        raise InputError("--weight makes a weighted mean, so it cannot go with --objective max")
    return objective or ("max" if weight is None else "mean")


def read_budget(text: str, priced: bool) -> float:
    """As a person writes it: 20, or $10,000."""
    bare = without_currency(text.strip())
    if bare != text.strip() and not priced:
        raise InputError(f"the budget {quoted(text)} is money, so give each sensor's with --costs")
    try:
        return read_number(bare, decimal_mark([bare]) or ".")
    except ValueError:
        raise InputError(f"the budget must be a number, not {quoted(text)}") from None
