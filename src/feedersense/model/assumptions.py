"""What every calculation takes for granted."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Literal

from feedersense.errors import InputError
from feedersense.wording import quoted

SILENCES = ("missing", "dead", "unchanged")


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """The same names are flags of each command and keys of the workflow's config.

    A zone of W kW has a forecast error of κ = √(`law_a`/W + `law_b`) percent, or of `kappa`
    percent if that is set. `load_scale` multiplies every load first. An area has at most
    `max_outages` outages, and k of them have the prior weight `prior`**k. Sensors read each phase
    apart if `per_phase`, with the relative standard deviation `sensor_error`. To the monitor,
    no reading means what `silence` says: that it is "missing", that the line is "dead", or that the
    flow is "unchanged".
    """

    law_a: float = 3562.0
    law_b: float = 41.9
    kappa: float | None = None
    load_scale: float = 1.0
    max_outages: int | Literal["all"] = 1
    prior: float | None = None
    per_phase: bool = False
    sensor_error: float = 0.0
    silence: str = "missing"

    def __post_init__(self) -> None:
        self._check("law_a", 0, 1e12, "0 or more")
        self._check("law_b", 0, 1e12, "0 or more")
        self._check("load_scale", 1e-9, 1e9, "above 0")
        self._check("sensor_error", 0, 0.999, "a fraction below 1, such as 0.01 for 1%")
        if self.kappa is not None:
            self._check("kappa", 0, 1e6, "a percentage, 0 or more")
        if self.prior is not None:
            self._check("prior", 1e-300, 1, "above 0 and at most 1")
        if not isinstance(self.per_phase, bool):
            raise InputError(f"per_phase must be true or false, not {self.per_phase!r}")
        if self.silence not in SILENCES:
            raise InputError(f"silence must be missing, dead or unchanged, not {self.silence!r}")
        if self.max_outages != "all":
            if not isinstance(self.max_outages, Integral) or self.max_outages < 1:
                raise InputError(f"max_outages must be 1 or more, or 'all', not {self.max_outages}")
            object.__setattr__(self, "max_outages", int(self.max_outages))

    def _check(self, name: str, low: float, high: float, wanted: str) -> None:
        value = getattr(self, name)
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not low <= float(value) <= high
        ):
            raise InputError(f"{name} must be {wanted}, not {value!r}")
        object.__setattr__(self, name, float(value))

    def sigma_kw(self, load_kw: float) -> float:
        """The forecast-error law: the standard deviation of a zone with this mean load."""
        if self.kappa is not None:
            return load_kw * self.kappa / 100
        return math.sqrt(_law(self, load_kw)) / 100

    def to_dict(self) -> dict[str, Any]:
        """`silence` is left out unless it is set, since most results do not depend on it."""
        return {key: value for key, value in asdict(self).items() if value != SILENCES[0]}


def _law(assumptions: Assumptions, load_kw: Any) -> Any:
    return assumptions.law_a * load_kw + assumptions.law_b * load_kw * load_kw


def variances(assumptions: Assumptions, loads_kw: Any) -> Any:
    """The squares of `sigma_kw`, for an array."""
    kappa = assumptions.kappa
    return (_law(assumptions, loads_kw) if kappa is None else (loads_kw * kappa) ** 2) / 1e4


def with_silence(assumptions: Assumptions, silence: str | None) -> Assumptions:
    return assumptions if silence is None else replace(assumptions, silence=silence)


KEYS = tuple(field.name for field in fields(Assumptions))


def assumptions_in(settings: Mapping[str, Any]) -> Assumptions:
    """The assumptions among other settings."""
    return Assumptions(**{key: settings[key] for key in KEYS if key in settings})


def to_words(assumptions: Assumptions) -> str:
    """Those that are not the default, as `prior=0.1 per_phase=true`."""
    usual = asdict(Assumptions())
    changed = {key: value for key, value in assumptions.to_dict().items() if value != usual[key]}
    return " ".join(f"{key}={str(value).lower()}" for key, value in changed.items())


def from_words(text: str) -> Assumptions:
    settings = {}
    for key, _, value in (word.partition("=") for word in text.split()):
        if key not in KEYS:
            raise InputError(f"{quoted(key)} is no assumption; expected words such as prior=0.1")
        try:
            settings[key] = json.loads(value.lower())
        except (ValueError, RecursionError):
            settings[key] = value
    return Assumptions(**settings)


def reminders(assumptions: Assumptions) -> list[str]:
    """Of values that are allowed, but are more often a slip."""
    kappa = assumptions.kappa
    if kappa is None or not 0 < kappa < 1:
        return []
    return [
        f"kappa is in percent: {kappa:g} means {kappa:g}%; for {kappa:.0%}, give {100 * kappa:g}"
    ]
