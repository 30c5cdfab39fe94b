"""`detect`: gather the readings and the forecast, and run the paper's detector on them."""

import math

import numpy as np

from feedersense.detection.answers import Detection
from feedersense.detection.baseline import calibrate, uncalibrated
from feedersense.detection.detector import Detector
from feedersense.detection.drift import drift_warnings
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.model.assumptions import Assumptions
from feedersense.model.evaluation import Evaluation
from feedersense.model.forecast import flows
from feedersense.model.sensors import Devices, read_sensors
from feedersense.series.forecasts import read_forecasts
from feedersense.series.history import HistorySource
from feedersense.series.plausibility import wrong_unit
from feedersense.series.quality import GoodQuality
from feedersense.series.readings import Measured, ReadingsSource, as_series, measured
from feedersense.series.table import Series
from feedersense.series.tags import Conventions, Names
from feedersense.wording import listed


def detect(
    feeder: Feeder,
    readings: ReadingsSource,
    *,
    placement: Devices | Evaluation | None = None,
    baseline: ReadingsSource | None = None,
    assumptions: Assumptions | None = None,
    dead_band_kw: float | None = None,
    encoding: str | None = None,
    forecast: HistorySource | None = None,
    names: Names | None = None,
    day_first: bool | None = None,
    timezone: str | None = None,
    good_quality: GoodQuality | None = None,
) -> Detection:
    """Locate the outages in each snapshot.

    `readings` and `baseline` are each a file, a DataFrame with its columns, what `simulate`
    returns, or a mapping from sensor to kW. `placement` supplies the assumptions, unless they are
    given, and the sensors to expect. A reading within `dead_band_kw` of zero is dark. By default
    a small reading that a lit line could give is weighed with the other evidence. `forecast` has
    the loads to expect at each snapshot, in a history's form. The rest are as for `monitor`.
    """
    conventions = Conventions(names, day_first, timezone, encoding, good_quality)
    named = read_sensors(placement, encoding, feeder)
    assumptions, notes = named.under(assumptions)
    if dead_band_kw is not None and not 0 <= dead_band_kw < math.inf:
        raise InputError(f"the dead band must be 0 kW or more, not {dead_band_kw}")
    if baseline is not None and forecast is not None:
        raise InputError("give --baseline or --forecast, not both")
    tree_of(feeder)
    sources = [readings] if baseline is None else [readings, baseline]
    series = [as_series(source, conventions) for source in sources]
    spans = conventions.sites((tag for some in series for tag in some.tags), feeder)
    tree = tree_of(feeder, [*named.names, *spans])
    planned, more = named.on(tree)
    warnings = [*notes, *named.for_detect(feeder), *more]
    if assumptions.silence != "missing":
        warnings.append("--silence is for `monitor`; `detect` takes a blank for a missing reading")
    calibration, forecasts = uncalibrated(tree, assumptions), None

    def in_kw(source: Series) -> Measured:
        read = measured(tree, source, assumptions.per_phase, conventions)
        warnings.extend(read.warnings)
        if forecast is None and (
            wrong := wrong_unit(
                read.flow.sum(axis=2), calibration.forecast.flow[read.edges].sum(axis=1)
            )
        ):
            read.flow[:] *= wrong[0]
            warnings.append(wrong[1])
        return read

    read = in_kw(series[0])
    if absent := sorted(planned - set(read.edges)):
        unread = listed(tree.names[edge] for edge in absent)
        warnings.append(f"in the placement but never read, so merged into the area above: {unread}")
    if baseline is not None:
        calibration = calibrate(tree, assumptions, in_kw(series[1]))
    usual = calibration.forecast
    if forecast is not None:
        forecasts, more_warnings = read_forecasts(
            feeder, tree, forecast, read.series, usual, assumptions, conventions
        )
        warnings += more_warnings
        if wrong := wrong_unit(
            read.flow.sum(axis=2), np.abs(forecasts.flow[read.edges].sum(axis=2)).mean(axis=1)
        ):
            read.flow[:] *= wrong[0]
            warnings.append(wrong[1])
    else:
        sigma = np.sqrt(flows(tree, usual.variance).sum(axis=1))[read.edges]
        warnings += drift_warnings(
            read.flow.sum(axis=2), calibration.through.sum(axis=1)[read.edges], sigma
        )
    detector = Detector(tree, assumptions, calibration, forecasts, read, dead_band_kw)
    snapshots = detector.run()
    warnings += detector.band_warnings(dead_band_kw is not None)
    return Detection(snapshots, assumptions, tuple(dict.fromkeys(warnings)))
