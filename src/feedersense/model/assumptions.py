"""What every calculation takes for granted."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Literal

from feedersense.errors import InputError
from feedersense.files.user_code import load_function, name_of
from feedersense.model.laws import RecordedLaw, checked_sigma
from feedersense.wording import quoted

SILENCES = ("missing", "dead", "unchanged")
_PAPERS_LAW_KEYS = ("law_a", "law_b", "kappa")


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What every calculation takes for granted about the loads, the sensors and the meters.

    Each attribute is a keyword argument, a flag of the commands, and a key of the study's config.

    Attributes
    ----------
    law_a, law_b : float, default 3562 and 41.9
        A zone of W kW has a forecast error of κ = √(law_a/W + law_b) percent.
    kappa : float, optional
        A constant forecast error in percent, which replaces that law.
    load_scale : float, default 1
        A factor on every load and every stated `sigma_kw`. It is applied before the law.
    max_outages : int or "all", default 1
        The most outages that one area can have at once.
    prior : float, optional
        A hypothesis with k outages has the weight prior**k. A small prior gives fewer false alarms,
        and misses more small outages.
    per_phase : bool, default False
        Whether sensors read the phases A, B and C apart.
    sensor_error : float, default 0
        The standard deviation of a sensor's error, as a fraction of its flow.
    silence : {"missing", "dead", "unchanged"}, default "missing"
        What a sensor's lack of a reading means to the monitor: that the reading was lost, that the
        line may be dead, or that the flow has not changed.
    law : callable or str, optional
        Your own forecast law, which replaces the paper's law and `kappa`. It takes a zone's load in
        kW, and returns σ in kW. It may be given by name, as "mine.py:sigma".
    gasp_rate : float, default 0
        The chance that a meter's last gasp arrives when an outage darkens the meter.

    Examples
    --------
    >>> import feedersense
    >>> round(feedersense.Assumptions().sigma_kw(100), 1)
    8.8
    >>> feedersense.Assumptions(kappa=5).sigma_kw(100)
    5.0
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
    law: Callable[[float], float] | str | None = field(default=None, hash=False)
    gasp_rate: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.law, str):
            object.__setattr__(self, "law", load_function(self.law, "law"))
        if self.law is not None and not callable(self.law):
            raise InputError(f"law must be a function of a zone's load in kW, not {self.law!r}")
        self._check("law_a", 0, 1e12, "0 or more")
        self._check("law_b", 0, 1e12, "0 or more")
        self._check("load_scale", 1e-9, 1e9, "above 0")
        self._check("sensor_error", 0, 0.999, "a fraction below 1, such as 0.01 for 1%")
        if self.gasp_rate is None:
            object.__setattr__(self, "gasp_rate", 0.0)
        self._check("gasp_rate", 0, 1, "a probability from 0 to 1, such as 0.3")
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
        """Apply the forecast law to one zone.

        Parameters
        ----------
        load_kw : float
            The zone's mean load.

        Returns
        -------
        float
            The standard deviation of the zone's forecast error, in kW.
        """
        if callable(self.law):
            return self.law(load_kw)
        if self.kappa is not None:
            return load_kw * self.kappa / 100
        return math.sqrt(_papers_law(self, load_kw)) / 100

    def to_dict(self) -> dict[str, Any]:
        """Return the settings. `silence`, `gasp_rate` and `law` are left out unless set."""
        settings = {key: getattr(self, key) for key in KEYS if key != "law"}
        if self.silence == SILENCES[0]:
            del settings["silence"]
        if not self.gasp_rate:
            del settings["gasp_rate"]
        if law := users_law_name(self):
            settings["law"] = law
        return settings


def users_law_name(assumptions: Assumptions) -> str | None:
    """Return the name of the user's own law, or None under the paper's law or a constant κ."""
    kind = type(assumptions)
    # A subclass that overrides `sigma_kw` is another way to give a law.
    if kind.sigma_kw is not Assumptions.sigma_kw:
        return f"{kind.__module__}:{kind.__qualname__}.sigma_kw"
    return name_of(assumptions.law) if callable(assumptions.law) else None


def sigma_of(assumptions: Assumptions, load_kw: float) -> float:
    """Return `sigma_kw`, checked if it comes from a user's code. The calculations all use this."""
    name = users_law_name(assumptions)
    if name is None or isinstance(assumptions.law, RecordedLaw):
        return assumptions.sigma_kw(load_kw)
    return checked_sigma(assumptions.sigma_kw, name, load_kw)


def describe_law(assumptions: Assumptions) -> str:
    if name := users_law_name(assumptions):
        return f"the law {name}"
    if assumptions.kappa is not None:
        return f"a constant κ of {assumptions.kappa:g}%"
    return f"the law κ = √({assumptions.law_a:g}/W + {assumptions.law_b:g})"


def is_same_law(earlier: Assumptions, now: Assumptions) -> bool:
    """A law that a placement's file recorded is compared by its values."""
    if earlier.law == now.law and earlier.law is not None:
        return True
    if isinstance(earlier.law, RecordedLaw) and earlier.law.points:
        return not isinstance(now.law, RecordedLaw) and all(
            math.isclose(sigma_of(now, load_kw), sigma_kw, rel_tol=1e-6)
            for load_kw, sigma_kw in earlier.law.points
        )
    # Two functions may have one name, as lambdas do.
    if earlier.law is not None and not isinstance(earlier.law, RecordedLaw):
        return False
    return describe_law(earlier) == describe_law(now)


def _papers_law(assumptions: Assumptions, load_kw: Any) -> Any:
    """Return (κ·W)², with κ in percent."""
    return assumptions.law_a * load_kw + assumptions.law_b * load_kw * load_kw


def variances(assumptions: Assumptions, loads_kw: Any) -> Any:
    """The squares of `sigma_kw`, for an array of one dimension."""
    if users_law_name(assumptions):
        squares = loads_kw.copy()
        # A load that is not known is NaN, and so is its variance.
        squares[:] = [
            kw if math.isnan(kw) else sigma_of(assumptions, kw) ** 2 for kw in squares.tolist()
        ]
        return squares
    kappa = assumptions.kappa
    return (_papers_law(assumptions, loads_kw) if kappa is None else (loads_kw * kappa) ** 2) / 1e4


def with_silence(assumptions: Assumptions, silence: str | None) -> Assumptions:
    return assumptions if silence is None else replace(assumptions, silence=silence)


KEYS = tuple(assumption.name for assumption in fields(Assumptions))


def assumptions_in(settings: Mapping[str, Any], zone_sigmas: Any = ()) -> Assumptions:
    """Return the assumptions among other settings, which may come from any file.

    A law's name is therefore never loaded. `zone_sigmas`, from a placement, stand in for the law.
    """
    given = {key: settings[key] for key in KEYS if key in settings}
    if isinstance(given.get("law"), str):
        given["law"] = RecordedLaw.from_zone_sigmas(given["law"], zone_sigmas)
    return Assumptions(**given)


def changed_from_default(assumptions: Assumptions) -> dict[str, Any]:
    usual = Assumptions().to_dict()
    return {key: value for key, value in assumptions.to_dict().items() if value != usual.get(key)}


def to_words(assumptions: Assumptions) -> str:
    """Those that are not the default, as `prior=0.1 per_phase=true`."""
    words = []
    for key, value in changed_from_default(assumptions).items():
        # A space would end the word.
        text = "_".join(value.split()) if isinstance(value, str) else json.dumps(value)
        words.append(f"{key}={text}")
    return " ".join(words)


def from_words(text: str) -> Assumptions:
    settings = {}
    for key, _, value in (word.partition("=") for word in text.split()):
        if key not in KEYS:
            raise InputError(f"{quoted(key)} is no assumption; expected words such as prior=0.1")
        try:
            settings[key] = json.loads(value.lower())
        except (ValueError, RecursionError):
            settings[key] = value
    return assumptions_in(settings)


def check_errors_are_computable(assumptions: Assumptions) -> None:
    if assumptions.gasp_rate and assumptions.max_outages != 1:
        raise InputError(
            "errors cannot be computed for --gasp-rate together with --max-outages above 1, "
            "because the formula for last gasps holds for one outage in each area; leave out one"
        )


def reminders(assumptions: Assumptions) -> list[str]:
    """Of values that are allowed, but are more often a slip."""
    kappa = assumptions.kappa
    if assumptions.law is not None:
        unused = [key for key in changed_from_default(assumptions) if key in _PAPERS_LAW_KEYS]
        return [f"{key} has no effect, because the law replaces it" for key in unused]
    if kappa is None or not 0 < kappa < 1:
        return []
    return [
        f"kappa is in percent: {kappa:g} means {kappa:g}%; for {kappa:.0%}, give {100 * kappa:g}"
    ]
