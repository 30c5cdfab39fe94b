"""One feeder, made ready for a search: its errors, its sites, and how an answer is checked."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from feedersense.assessment.evaluate import need_history
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.areas import ErrorModel
from feedersense.model.assumptions import Assumptions, reminders
from feedersense.model.evaluation import Evaluation, evaluate_edges
from feedersense.model.sensors import Devices, read_sensors
from feedersense.model.weights import Faults, Rates, weighting, weights_of
from feedersense.placement.sites import Costs, Sites, candidates, read_sites, too_light
from feedersense.series.options import SeriesOptions

if TYPE_CHECKING:
    from feedersense.monitoring.training import Training
    from feedersense.series.history.meters import HistorySource


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `place` that describe a feeder's sites, loads and faults."""

    assumptions: Assumptions
    sites: str
    existing: Devices | None
    forbid: Devices | None
    costs: Costs | None
    min_flow: float | None
    weight: str | None
    fault_rates: Rates | None
    faults: Faults | None
    history: "HistorySource | None"
    until: str | datetime | None
    false_alarms_per_year: float | None
    false_alarm: float | None
    series: SeriesOptions


@dataclass(frozen=True)
class Problem:
    feeder: Feeder  # with the history's loads, if there is a history
    options: Options
    model: ErrorModel
    sites: Sites
    training: "Training | None"
    warnings: tuple[str, ...]

    def evaluated(self, model: ErrorModel, sensors: frozenset[int]) -> Evaluation:
        """`model` is the problem's own, or the same with a prior that a search chose."""
        result = evaluate_edges(self.feeder, model, sensors, self.warnings)
        if self.training is None:
            return result
        from feedersense.assessment.stated_errors import restated

        return restated(result, self.training)


def problem_of(feeder: Feeder, options: Options) -> Problem:
    encoding = options.series.encoding
    assumptions = options.assumptions
    warnings = reminders(assumptions)
    existing = read_sensors(options.existing, encoding, feeder)
    asked = weighting(feeder, (options.weight, options.fault_rates, options.faults), {}, encoding)
    spans = candidates(feeder, options.sites, existing)
    if options.history is None:
        need_history(
            until=options.until,
            false_alarms_per_year=options.false_alarms_per_year,
            names=options.series.names,
        )
        training = None
        tree = tree_of(feeder, spans)
        model = ErrorModel(tree, assumptions, weights_of(feeder, tree, asked))
        load_scale = assumptions.load_scale
    else:
        from feedersense.assessment.stated_errors import HistoryModel, trained

        training = trained(
            feeder,
            spans,
            options.history,
            options.until,
            assumptions,
            options.false_alarms_per_year,
            options.series,
            options.false_alarm,
        )
        feeder = training.feeder
        model = HistoryModel(training, asked)
        warnings += training.warnings
        load_scale = 1.0
    light = too_light(model.tree, options.min_flow, load_scale)
    sites = read_sites(feeder, model.tree, existing, options.forbid, options.costs, encoding, light)
    return Problem(feeder, options, model, sites, training, (*sites.warnings, *warnings))
