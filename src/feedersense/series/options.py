"""Everything that the user can say about time series, as one object."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypedDict, TypeVar

from feedersense.errors import InputError
from feedersense.files.times import Calendar
from feedersense.series.declarations import DEFAULT_POWER_FACTOR, Declarations, columns_in
from feedersense.series.keys import DECLARED_KEYS, SERIES_KEYS
from feedersense.series.meaning.names import NameRows, Names, NameTable
from feedersense.series.meaning.quality_codes import SCHEMES, code_of
from feedersense.series.meaning.vocabulary import REGISTER, Unit, unit_named
from feedersense.wording import quoted, suggestion

GoodQuality = str | int | Iterable[str | int]
# One value for every input; or values with prefixes, as in "history:kWh"; or values by input.
ByInput = str | float | Iterable[str] | Mapping[str, Any]

INPUTS = ("readings", "history", "forecast", "baseline")
SAMPLINGS = ("periodic", "on-change")
_PREFIX = re.compile(rf"(?:^|[;,\s]+)({'|'.join(INPUTS)}):")
_LARGEST_KV = 1200


@dataclass(frozen=True, kw_only=True)
class SeriesOptions:
    """How the user's time series are written.

    Each field is a flag and a keyword argument, which `docstrings.py` describes.
    """

    names: Names | None = None
    day_first: bool | None = None
    timezone: str | None = None
    encoding: str | None = None
    good_quality: GoodQuality | None = None
    columns: ByInput | None = None
    unit: ByInput | None = None
    kv: ByInput | None = None
    power_factor: ByInput | None = None
    time_format: ByInput | None = None
    quality_scheme: ByInput | None = None
    sampling: ByInput | None = None

    def __post_init__(self) -> None:
        # A wrong value is refused now, and not when its input is first read.
        for name in INPUTS:
            getattr(self, name)

    @cached_property
    def calendar(self) -> Calendar:
        """For times that are not in a series, such as that of --until."""
        return Calendar(self.day_first, self.timezone)

    @cached_property
    def name_table(self) -> NameTable:
        return NameTable(self.names, self.encoding)

    @cached_property
    def readings(self) -> Declarations:
        return self._declared_for("readings")

    @cached_property
    def history(self) -> Declarations:
        return self._declared_for("history")

    @cached_property
    def forecast(self) -> Declarations:
        return self._declared_for("forecast")

    @cached_property
    def baseline(self) -> Declarations:
        """A baseline is readings too, so it takes what is declared for them."""
        return self._declared_for("baseline", "readings")

    def over(self, defaults: "SeriesOptions") -> "SeriesOptions":
        """Return these options, with the defaults for whatever they leave out.

        A value for every input replaces all of the default's. A value for one input adds to them.
        """
        values: dict[str, Any] = {}
        for key in SERIES_KEYS:
            value = getattr(self, key)
            if value is None:
                continue
            if key in DECLARED_KEYS and "" not in by_input(value):
                value = by_input(getattr(defaults, key)) | by_input(value)
            values[key] = value
        return replace(defaults, **values) if values else defaults

    def to_record(self) -> dict[str, Any]:
        """Return the options that are set, as JSON. The table of names is copied into that."""
        record: dict[str, Any] = {
            "names": self.name_table.rows() or None,
            "day_first": self.day_first,
            "timezone": self.timezone and str(self.timezone),
            "encoding": self.encoding,
            "good_quality": _texts(self.good_quality) or None,
        }
        for key in DECLARED_KEYS:
            written = columns_in if key == "columns" else str
            values = by_input(getattr(self, key)).items()
            record[key] = {name: written(each) for name, each in values if each is not None} or None
        return {key: value for key, value in record.items() if value is not None}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "SeriesOptions":
        values = {key: record[key] for key in SERIES_KEYS if key in record}
        if "names" in values:
            values["names"] = NameRows(values["names"])
        return cls(**values)

    def _declared_for(self, *inputs: str) -> Declarations:
        def value_of(key: str) -> Any:
            values = by_input(getattr(self, key))
            return next((values[name] for name in (*inputs, "") if name in values), None)

        columns = value_of("columns")
        power_factor = _number("power_factor", value_of("power_factor"), 1)
        return Declarations(
            calendar=Calendar(self.day_first, self.timezone, time_format=value_of("time_format")),
            encoding=self.encoding,
            columns={} if columns is None else columns_in(columns),
            unit=_unit(value_of("unit")),
            kv=_number("kv", value_of("kv"), _LARGEST_KV),
            power_factor=power_factor or DEFAULT_POWER_FACTOR,
            quality_scheme=_choice("quality_scheme", value_of("quality_scheme"), SCHEMES),
            good_codes=frozenset(map(code_of, _texts(self.good_quality))),
            sampling=_choice("sampling", value_of("sampling"), SAMPLINGS),
        )


class SeriesKeywords(TypedDict, total=False):
    """The fields of `SeriesOptions`, as the keyword arguments of a public function."""

    names: Names | None
    day_first: bool | None
    timezone: str | None
    encoding: str | None
    good_quality: GoodQuality | None
    columns: ByInput | None
    unit: ByInput | None
    kv: ByInput | None
    power_factor: ByInput | None
    time_format: ByInput | None
    quality_scheme: ByInput | None
    sampling: ByInput | None


Function = TypeVar("Function", bound=Callable[..., Any])


def lists_series_keywords(function: Function) -> Function:
    """Make `help` and `inspect.signature` show each keyword that a function's `**` takes."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None) for key in SERIES_KEYS
    ]
    function.__signature__ = signature.replace(parameters=[*named, *keywords])  # type: ignore[attr-defined]
    return function


def by_input(given: object) -> dict[str, Any]:
    """Return an option's values by the name of their input. The name "" stands for every input."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        is_by_input = all(key in ("", *INPUTS) for key in given)
        return dict(given) if is_by_input else {"": given}
    if isinstance(given, list | tuple):
        return {name: value for item in given for name, value in by_input(item).items()}
    if not isinstance(given, str):
        return {"": given}
    unprefixed, *prefixed = _PREFIX.split(given)
    values = dict(zip(prefixed[::2], prefixed[1::2], strict=True))
    return values | {"": unprefixed} if unprefixed or not values else values


def _texts(codes: GoodQuality | None) -> list[str]:
    return str(codes).split(",") if isinstance(codes, str | int) else list(map(str, codes or ()))


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _unit(value: object) -> Unit | None:
    if value is None:
        return None
    text = str(value).strip()
    unit = REGISTER if text.lower() == REGISTER.name else unit_named("A" if text == "a" else text)
    if unit is None:
        raise InputError(
            f"--unit is kW, W, MW, kWh, Wh, MWh, register or A, and not {quoted(text)}; "
            "for one input alone, write a prefix such as history:kWh or readings:A"
        )
    return unit


def _number(key: str, value: Any, largest: float) -> float | None:
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = 0.0
    if isinstance(value, bool) or not 0 < number <= largest:
        raise InputError(f"{_flag(key)} is a number above 0 and at most {largest}, not {value!r}")
    return number


def _choice(key: str, value: object, choices: Iterable[str]) -> str | None:
    if value is None:
        return None
    text = str(value).strip().lower()
    if text not in choices:
        hint = suggestion(text, choices)
        raise InputError(f"{_flag(key)} is one of {', '.join(choices)}, not {quoted(text)}{hint}")
    return text
