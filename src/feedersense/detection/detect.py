"""`detect`: gather the readings and the forecast, and run the paper's detector on them."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from feedersense.detection.answers import Detection
from feedersense.detection.baseline import calibrate, uncalibrated
from feedersense.detection.detector import Detector
from feedersense.detection.drift import drift_warnings
from feedersense.detection.heard_meters import heard_edges
from feedersense.docstrings import with_common_entries
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, customer_warnings, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import flows
from feedersense.model.sensors import Devices, read_sensors
from feedersense.series.declarations import Declarations
from feedersense.series.history.forecasts import read_forecasts
from feedersense.series.history.meters import HistorySource
from feedersense.series.meaning.plausibility import wrong_unit
from feedersense.series.messages.senders import Senders
from feedersense.series.messages.table import MessageSource, read_messages
from feedersense.series.options import SeriesKeywords, SeriesOptions, lists_series_keywords
from feedersense.series.readings import Measured, Readings, ReadingsSource, as_series, measured
from feedersense.series.series import Series
from feedersense.wording import listed


@with_common_entries
@lists_series_keywords
def detect(
    feeder: Feeder,
    readings: ReadingsSource,
    *,
    placement: Devices | Evaluation | None = None,
    baseline: ReadingsSource | None = None,
    assumptions: Assumptions | None = None,
    dead_band_kw: float | None = None,
    forecast: HistorySource | None = None,
    messages: MessageSource | None = None,
    **series_keywords: Unpack[SeriesKeywords],
) -> Detection:
    """Locate the outages in each snapshot, with the paper's detector.

    Each snapshot is judged alone, against a forecast. For real loads that have no good forecast,
    use `monitor`.

    Parameters
    ----------
    {feeder}
    readings : path, DataFrame, Readings or mapping
        The sensors' flows. A mapping from each sensor to its kW is one snapshot.
    {placement}
    baseline : path, DataFrame, Readings or mapping, optional
        A recent snapshot of the healthy feeder. The loads and line losses are calibrated to it.
    {assumptions}
    dead_band_kw : float, optional
        Take a line to be dead if it reads no more than this. By default, a small reading is weighed
        with the other evidence.
    forecast : path or DataFrame, optional
        The load to expect in each zone at each snapshot, in the form of a history.
    {messages}
    {series}

    Returns
    -------
    Detection
        The outages and the problems of each snapshot.

    Examples
    --------
    >>> import feedersense
    >>> village = feedersense.read_feeder("village")
    >>> flows = {"head": 1270, "recloser_valley": 282, "recloser_village": 530}
    >>> (outage,) = feedersense.detect(village, flows).snapshots[0].outages
    >>> outage.device
    'fuse_sawmill'
    """
    series_options = SeriesOptions(**series_keywords)
    named = read_sensors(placement, series_options.encoding, feeder)
    assumptions, notes = named.under(assumptions)
    if dead_band_kw is not None and not 0 <= dead_band_kw < math.inf:
        raise InputError(f"the dead band must be 0 kW or more, not {dead_band_kw}")
    if baseline is not None and forecast is not None:
        raise InputError("give --baseline or --forecast, not both")
    tree_of(feeder)
    series = [as_series(readings, series_options.readings)]
    if baseline is not None:
        series.append(as_series(baseline, series_options.baseline))
    spans = series_options.name_table.sites((tag for some in series for tag in some.tags), feeder)
    tree = tree_of(feeder, [*named.names, *spans])
    planned, more = named.on(tree)
    warnings = [*notes, *named.for_detect(feeder), *more]
    if assumptions.silence != "missing":
        warnings.append("--silence is for `monitor`; `detect` takes a blank for a missing reading")
    if messages is None and isinstance(readings, Readings):
        messages = readings.messages
    if messages is None and assumptions.gasp_rate:
        # Otherwise the meters' silence would count against every outage.
        assumptions = replace(assumptions, gasp_rate=0.0)
        warnings.append(
            "a gasp rate is assumed, but there are no --messages, so only the flows are used; "
            "errors that were stated for that rate do not hold"
        )
    warnings += customer_warnings(feeder) if assumptions.gasp_rate else []
    calibration, forecasts = uncalibrated(tree, assumptions), None

    def in_kw(source: Series, declared: Declarations) -> Measured:
        read = measured(tree, source, assumptions.per_phase, declared, series_options.name_table)
        warnings.extend(read.warnings)
        if forecast is None and declared.unit is None and not source.has_own_units:
            expected_kw = calibration.forecast.flow[read.edges].sum(axis=1)
            if wrong := wrong_unit(read.flow.sum(axis=2), expected_kw):
                read.flow[:] *= wrong[0]
                warnings.append(wrong[1])
        return read

    read = in_kw(series[0], series_options.readings)
    if absent := sorted(planned - set(read.edges)):
        unread = listed(tree.names[edge] for edge in absent)
        warnings.append(
            "these sensors are in the placement but were never read, so their areas are merged "
            f"into the areas above: {unread}"
        )
    if baseline is not None:
        calibration = calibrate(tree, assumptions, in_kw(series[1], series_options.baseline))
    usual = calibration.forecast
    if forecast is not None:
        forecasts, more_warnings = read_forecasts(
            feeder, tree, forecast, read.series, usual, assumptions, series_options
        )
        warnings += more_warnings
        expected_kw = np.abs(forecasts.flow[read.edges].sum(axis=2)).mean(axis=1)
        wrong = wrong_unit(read.flow.sum(axis=2), expected_kw)
        if wrong and series_options.readings.unit is None and not series[0].has_own_units:
            read.flow[:] *= wrong[0]
            warnings.append(wrong[1])
    else:
        sigma = np.sqrt(flows(tree, usual.variance).sum(axis=1))[read.edges]
        warnings += drift_warnings(
            read.flow.sum(axis=2), calibration.through.sum(axis=1)[read.edges], sigma
        )
    heard = {}
    if messages is not None:
        table = read_messages(messages, feeder.name, series_options.encoding)
        senders = Senders(feeder, tree, series_options.name_table)
        heard = heard_edges(table, senders, read.series, warnings)
    detector = Detector(tree, assumptions, calibration, forecasts, read, dead_band_kw, heard)
    snapshots = detector.run()
    warnings += detector.band_warnings(dead_band_kw is not None)
    return Detection(snapshots, assumptions, tuple(dict.fromkeys(warnings)))
