"""The errors that the monitor is expected to make, in the form that the searches take."""

import math
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.model.areas import Detail, ErrorModel, Members, Summary
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import NO_OUTAGE, Evaluation
from feedersense.model.forecast import Floats
from feedersense.model.hypotheses import nodes_of
from feedersense.monitoring.experience import LEAST_DAYS, Experience, unused_assumptions
from feedersense.monitoring.rules import ALARMS_PER_YEAR, checked_rate
from feedersense.series.history import History, HistorySource, time_given
from feedersense.series.tags import Conventions
from feedersense.wording import listed

_STEPS_PER_WEIGHING, _STEPS_PER_CELL = 9, 1.2  # in the units of `ErrorModel.summary`'s work


class HistoryModel(ErrorModel):
    """An area's errors are those of the monitor's rehearsal there."""

    by_law = False

    def __init__(self, experience: Experience) -> None:
        super().__init__(experience.tree, experience.assumptions)
        self.experience, self.exact, self.grows = experience, True, False
        if experience.past is None:
            days = experience.history.days if experience.history else 0
            cause = f"errors need {LEAST_DAYS:g} days of history or more, with few gaps"
            raise InputError(f"{cause}; this has {days:.1f}")
        _, self._phases, self._readings, _ = experience.past.zones.shape

    def summary(self, members: Members, lines: Floats, stop_above: float) -> Summary:
        if len(members) == 1:
            return 0.0, 0.0, 0.0, 0
        errors, _, _, _, weighed = self.experience.rehearse(members, stop_above)
        cells = (len(members) + 6) * self._readings
        steps = self._phases * (_STEPS_PER_WEIGHING * weighed + _STEPS_PER_CELL * cells)
        return float(errors.max()), float(errors.sum()), 0.0, round(steps)

    def detail(self, members: Members, lines: Floats) -> Detail:
        errors, _, rivals, _, _ = self.experience.rehearse(members, 1.0)
        nodes = nodes_of(self.forecast, np.array(members), False)
        sets = np.stack([np.arange(-1, len(errors)), np.full(len(errors) + 1, -1)], axis=1)
        nearest = np.append(-1, np.where(errors > 0, rivals + 1, -1))
        return np.append(0.0, errors), nearest, sets, nodes.edge, nodes.outages

    def effort(self, quick: bool) -> float:
        return 15.0 if quick else 2.0


def restated(result: Evaluation, experience: Experience) -> Evaluation:
    """With what no search can change: the false alarms, and the outages that no sensor shows.

    False alarms are stated at their limit, since a history has too few to count.
    """
    tree = experience.tree
    sensors = [tree.index[name] for name in result.sensors]
    faint = [
        tree.names[edge]
        for edge in sensors
        if tree.opens[edge] and experience.is_faint(edge, sensors)
    ]
    alarm = min(experience.alarms_per_year * experience.step / (24 * 365.25), 1 - 1e-12)
    each = -math.expm1(math.log1p(-alarm) / (len(sensors) + 1))
    changes: dict[str | None, Any] = {
        name: {"error": 1.0, "mistaken_for": NO_OUTAGE} for name in faint
    }
    changes[None] = {"error": each}
    rows = tuple(replace(row, **changes.get(row.device, {})) for row in result.errors)
    note = (
        "the load falls to 0 too often for a sensor to show an outage, which is left out of the "
        f"maximum and mean error: {listed(faint)}"
    )
    warnings = (*result.warnings, *[note] * bool(faint))
    return replace(
        result, errors=rows, false_alarm=alarm, warnings=warnings, history=experience.record()
    )


def experience_of(
    feeder: Feeder,
    sites: Collection[str],
    source: HistorySource,
    until: str | datetime | None,
    assumptions: Assumptions,
    alarms_per_year: float | None,
    conventions: Conventions,
    false_alarm: float | None = None,
) -> Experience:
    """`false_alarm` is the same limit as `alarms_per_year`, for one reading."""
    history = History.read(feeder, source, conventions)
    if until is not None:
        history = history.split(time_given("--until", until, conventions))[0]
        if not history.times:
            raise InputError("the history has no reading before --until")
    if false_alarm is not None:
        if alarms_per_year is not None:
            raise InputError("give --false-alarm or --false-alarms-per-year, not both")
        alarms_per_year = false_alarm * 24 * 365.25 / history.step_hours
    rate = ALARMS_PER_YEAR if alarms_per_year is None else checked_rate(alarms_per_year)
    experience = Experience(feeder, sites, history, assumptions, rate)
    experience.warnings += unused_assumptions(assumptions)
    return experience
