"""What a monitor is asked for, and the settings that follow from that and from a saved state."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from feedersense.errors import InputError
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.sensors import Devices, SensorList
from feedersense.monitoring.decision.thresholds import alarm_limit
from feedersense.monitoring.training import unused_assumptions
from feedersense.series.history.meters import HistorySource
from feedersense.series.options import SeriesOptions

# Few repairs take longer than this, and many changes of load do.
_DEFAULT_LONGEST_OUTAGE_HOURS = 72.0


@dataclass(frozen=True, kw_only=True)
class Request:
    """None asks for what the placement has, or else the saved state, or else the default."""

    history: HistorySource | None = None
    placement: Devices | Evaluation | None = None
    false_alarms_per_year: float | None = None
    assumptions: Assumptions | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)  # of single assumptions
    longest_outage: float | None = None
    series_options: SeriesOptions = field(default_factory=SeriesOptions)


@dataclass(frozen=True)
class Settings:
    assumptions: Assumptions
    alarms_per_year: float
    longest_outage_hours: float
    series_options: SeriesOptions


def silence_override(silence: str | None) -> dict[str, str]:
    return {} if silence is None else {"silence": Assumptions(silence=silence).silence}


def longest_outage_hours(*choices: object) -> float:
    """Return the first choice that is not None, or 72."""
    hours = next((hours for hours in choices if hours is not None), _DEFAULT_LONGEST_OUTAGE_HOURS)
    if isinstance(hours, bool) or not (isinstance(hours, Real) and float(hours) > 0):
        raise InputError(f"--longest-outage must be a number of hours above 0, not {hours!r}")
    return float(hours)


def settings_for(
    request: Request, placement: SensorList, saved: Settings | None
) -> tuple[Settings, list[str]]:
    """Return the settings, and warnings about them."""
    assumptions = request.assumptions or placement.assumptions or (saved and saved.assumptions)
    assumptions, warnings = placement.under(
        replace(assumptions or Assumptions(), **request.overrides)
    )
    asked_for = replace(request.assumptions or Assumptions(), **request.overrides)
    settings = Settings(
        replace(assumptions, prior=None, max_outages=1),
        alarm_limit(
            request.false_alarms_per_year,
            placement.alarms_per_year,
            saved and saved.alarms_per_year,
        ),
        longest_outage_hours(request.longest_outage, saved and saved.longest_outage_hours),
        request.series_options.over(saved.series_options) if saved else request.series_options,
    )
    return settings, [*warnings, *unused_assumptions(asked_for)]
