"""`evaluate`: the errors of some sensors, under the forecast law or on a history's own loads."""

from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Unpack

from feedersense.docstrings import with_common_entries
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.areas import ErrorModel
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation, evaluate_edges
from feedersense.model.sensors import Devices, read_sensors
from feedersense.model.weights import Faults, Rates, weighting, weights_of
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords

if TYPE_CHECKING:
    from feedersense.series.history.meters import HistorySource


@with_common_entries
@lists_series_keywords
def evaluate(
    feeder: Feeder,
    sensors: Devices | Evaluation,
    *,
    assumptions: Assumptions | None = None,
    history: "HistorySource | None" = None,
    until: str | datetime | None = None,
    false_alarms_per_year: float | None = None,
    silence: str | None = None,
    weight: str | None = None,
    fault_rates: Rates | None = None,
    faults: Faults | None = None,
    **series_keywords: Unpack[SeriesKeywords],
) -> Evaluation:
    """Work out how often a set of sensors names the wrong device, or misses an outage.

    Without a history, the errors are those of `detect` under the forecast law. With a history, they
    are those that `monitor` is expected to make on those loads. A placement's own weight and fault
    rates are used unless you give others.

    Parameters
    ----------
    {feeder}
    {sensors}
    {assumptions}
    {history}
    {until}
    {false_alarms_per_year}
    {silence}
    {weight}
    {fault_rates}
    {faults}
    {series}

    Returns
    -------
    Evaluation
        The error of each outage, and the figures for the whole feeder.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> result = feedersense.evaluate(village, ["recloser_village", "recloser_valley"])
    >>> round(result.mean_error, 2), round(result.max_error, 2)
    (0.33, 0.85)
    """
    series_options = SeriesOptions(**series_keywords)
    encoding = series_options.encoding
    named = read_sensors(sensors, encoding, feeder)
    assumptions, warnings = named.under(assumptions, silence)
    asked = weighting(feeder, (weight, fault_rates, faults), named.record, encoding)
    if history is None:
        need_history(
            until=until, false_alarms_per_year=false_alarms_per_year, names=series_options.names
        )
        tree = tree_of(feeder, named.names)
        model = ErrorModel(tree, assumptions, weights_of(feeder, tree, asked))
        edges, more = named.on(model.tree)
        mismatches = named.for_detect(feeder)
        result = evaluate_edges(feeder, model, edges, (*warnings, *mismatches, *more))
        if not mismatches and (notes := named.differing_error(assumptions, result.max_error)):
            return replace(result, warnings=(*result.warnings, *notes))
        return result

    from feedersense.assessment.stated_errors import HistoryModel, restated, trained

    rate = named.alarms_per_year if false_alarms_per_year is None else false_alarms_per_year
    training = trained(feeder, named.names, history, until, assumptions, rate, series_options)
    edges, more = named.on(training.tree)
    warnings += (*training.warnings, *more)
    result = evaluate_edges(training.feeder, HistoryModel(training, asked), edges, warnings)
    return restated(result, training)


def need_history(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} needs --history")
