"""The field conditions as arrays, so that the monitor can be run on them many times over."""

import copy
from collections import Counter
from typing import NamedTuple

import field
import numpy as np
import pandas as pd
import replay

import feedersense
from feedersense.feeder.feeder import tree_of
from feedersense.live.run import Run
from feedersense.monitoring.training import Training
from feedersense.series.history.history import History
from feedersense.series.options import SeriesOptions
from feedersense.series.readings import as_series, measured

_OPTIONS = SeriesOptions(unit="readings:kW")
_ALARMS_PER_YEAR = 6
_LONGEST_OUTAGE_HOURS = 72
# These two conditions are added to those of `field.py`.
NO_HISTORY = "no history"
NO_NET_LOAD = "no net load"
# With no history, outages are put in only after this long.
_LEARNING = pd.Timedelta(days=4)


class Trial(NamedTuple):
    condition: str
    outages: list  # it is empty for the healthy weeks
    times: list
    flows_kw: np.ndarray  # by reading, edge and channel
    is_staggered: bool
    first_counted_row: int = 0


class Setting(NamedTuple):
    """The trials that share a feeder, a history and assumptions, and so need one training."""

    feeder: feedersense.Feeder
    history: History | None
    assumptions: feedersense.Assumptions
    sensors: list[int]
    rows: object  # the times of the loads
    trials: list[Trial]


def settings_of(case, conditions, passes: int) -> list[Setting]:
    """Each case has the sensors that the monitor chooses with all its rules."""
    feeder, totals, loads = replay.prepare(case)
    settings = {}
    plans = {}
    for condition in conditions:
        assumptions = feedersense.Assumptions(**field.CONDITIONS[condition])
        model, phase_kw = feeder, None
        if "own meters" in condition:
            model, _, phase_kw = replay.on_single_phases(case)
        key = (assumptions, phase_kw is None)
        outage_lists = []
        if key not in settings:
            plans[key] = feedersense.place(model, 0.1, history=totals, assumptions=assumptions)
            sensors = [tree_of(model).index[name] for name in plans[key].sensors]
            history = History.read(model, totals, _OPTIONS)
            settings[key] = Setting(model, history, assumptions, sensors, loads.index, [])
            outage_lists.append([])
        outage_lists += list(field.faults(condition, model, plans[key], loads))[:passes]
        for outages in outage_lists:
            table = field.sent(condition, model, plans[key].sensors, loads, outages, phase_kw)
            settings[key].trials.append(_trial(condition, outages, table, settings[key]))
    return list(settings.values())


def without_history(setting: Setting) -> Setting:
    """Keep the healthy weeks and the ideal outages of a setting, but take away its history."""
    learnt_row = setting.rows.searchsorted(setting.rows[0] + _LEARNING)
    trials = [
        trial._replace(condition=NO_HISTORY, first_counted_row=learnt_row * bool(trial.outages))
        for trial in setting.trials
        if trial.condition == "ideal"
    ]
    return setting._replace(history=None, trials=trials)


def at_no_net_load(case) -> list[Setting]:
    """Return a setting for each feeder of a substation whose net load passes through 0."""
    feeder, totals, loads = replay.prepare(case)
    history = History.read(feeder, totals, _OPTIONS)
    settings = []
    for name in loads:
        if outages := field.outages_at_no_net_load(name, loads):
            names = loads.columns.drop(name)
            sensors = [tree_of(feeder).index[sensor] for sensor in names]
            setting = Setting(feeder, history, feedersense.Assumptions(), sensors, loads.index, [])
            table = replay.readings(feeder, names, loads, outages)
            setting.trials.append(_trial(NO_NET_LOAD, outages, table, setting))
            settings.append(setting)
    return settings


def _trial(condition, outages, table, setting) -> Trial:
    tree = tree_of(setting.feeder)
    series = as_series(table, _OPTIONS.readings, allows_stagger=True)
    per_phase = setting.assumptions.per_phase
    read = measured(tree, series, per_phase, _OPTIONS.readings, _OPTIONS.name_table)
    flows_kw = np.full((len(series.times), len(tree), read.flow.shape[2]), np.nan)
    flows_kw[:, read.edges] = read.flow.swapaxes(0, 1)
    return Trial(condition, outages, series.times, flows_kw, series.staggered)


def counts_of(setting: Setting) -> Counter:
    """Count the outages and those named in each condition, the extra events and false alarms."""
    training = Training(setting.feeder, (), setting.history, setting.assumptions, _ALARMS_PER_YEAR)
    trained = Run(training, frozenset(setting.sensors), _OPTIONS, _LONGEST_OUTAGE_HOURS)
    trained.install([])
    counts = Counter()
    for trial in setting.trials:
        run = copy.deepcopy(trained, {id(part): part for part in (training, trained.reader)})
        if trial.is_staggered:
            run.stagger()
        for time, flows_kw in zip(trial.times, trial.flows_kw, strict=True):
            run.step(time, flows_kw)
        first_time = setting.rows[trial.first_counted_row].isoformat()
        events = [event for event in run.events.values() if event.start >= first_time]
        outages = [outage for outage in trial.outages if outage.start >= trial.first_counted_row]
        if trial.condition == NO_NET_LOAD:
            named = int(np.isfinite(field.delays(events, outages, setting.rows)).sum())
        else:
            named = len(set(field.naming(events, outages, setting.rows)) - {None})
        counts[trial.condition, "outages"] += len(outages)
        counts[trial.condition, "named"] += named
        counts["extra" if outages else "alarms"] += len(events) - named
    return counts
