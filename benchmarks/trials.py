"""The field conditions as arrays, so that the monitor can be run on them many times over."""

import copy
from collections import Counter
from typing import NamedTuple

import field
import numpy as np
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


class Trial(NamedTuple):
    condition: str
    outages: list  # it is empty for the healthy weeks
    times: list
    flows_kw: np.ndarray  # by reading, edge and channel
    is_staggered: bool


class Setting(NamedTuple):
    """The trials that share a feeder, a history and assumptions, and so need one training."""

    feeder: feedersense.Feeder
    history: History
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
        events = list(run.events.values())
        named = len(set(field.naming(events, trial.outages, setting.rows)) - {None})
        counts[trial.condition, "outages"] += len(trial.outages)
        counts[trial.condition, "named"] += named
        counts["extra" if trial.outages else "alarms"] += len(events) - named
    return counts
