"""The entries of arguments that several public functions share, so that each is written once.

A line such as `{seed}` in a docstring is replaced by that argument's entry.
"""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_TEXT = """
feeder : Feeder
    The feeder, from `read_feeder`.
sensors : list of str, Placement or path
    The sites that have a sensor, besides the head. Give their names, a result of `place`, or a
    file that holds either one.
assumptions : Assumptions, optional
    What is taken for granted about the loads, the sensors and the meters. The default is what
    the placement was made with, if one is given, and otherwise `Assumptions()`.
history : path, list of paths or DataFrame, optional
    The metered loads of the customers or zones over time.
until : str or datetime, optional
    Use only the part of the history before this time, and so keep the rest for `backtest`.
false_alarms_per_year : float, optional
    The monitor's limit on false alarms. A lower limit misses more small outages. The default is
    the limit that a placement or a state records, and otherwise 6.
silence : {"missing", "dead", "unchanged"}, optional
    What a sensor's lack of a reading means to the monitor. This replaces `assumptions.silence`.
longest_outage : float, optional
    The hours after which an event expires, if no dark sensor or message shows that the outage
    is still going on. The default is 72.
state : path, optional
    A file in which the monitor saves its settings, what it has learnt, and its events. If the
    file exists, the monitor goes on from it.
placement : list of str, Placement or path, optional
    The sensors to expect. A result of `place`, or its file, also supplies the assumptions.
messages : path, DataFrame or list of tuples, optional
    The meters' last gasps and the other messages, as rows of time, name and message. The
    default is the messages that were simulated with the readings, if there are any.
weight : {"outages", "load", "customers"}, optional
    Count each outage by its faults a year, or by those faults times the load or the customers
    that it cuts off. Without a weight, every outage counts alike.
fault_rates : mapping or str, optional
    The faults per km and year of each kind of line. The default is the model's own rates, or
    else the assumed {"overhead": 0.1, "underground": 0.03}.
faults : mapping or path, optional
    Each device's faults a year, from your own log. These replace the computed figures.
method : str or callable, default "optimal"
    The search. "optimal" is ours, and "greedy" is the paper's. You may also give a function of
    your own, or its name, such as "mine.py:search". It is called as `f(feeder, *, target,
    budget, assumptions, seed)`, and returns the names of sites.
objective : {"max", "mean"}, optional
    Which error counts: the largest or the mean. The default is "max", or "mean" with a weight.
false_alarm : float, optional
    A limit on the chance that one snapshot of a healthy feeder reports an outage. A prior is
    then chosen with the sensors, unless the assumptions have one.
existing : list of str or path, optional
    The sensors that are already installed. They are kept, and cost nothing.
forbid : list of str or path, optional
    The sites that cannot take a sensor.
costs : mapping or path, optional
    The cost of a sensor at each site. A site that is not listed costs 1.
sites : {"devices", "overhead", "lines"}, default "devices"
    Where sensors may go: on devices alone, on overhead spans too, or on any span too.
min_flow : float, optional
    Forbid each site whose heaviest phase carries fewer kW than this.
seed : int, default 0
    The seed of the random draws. The same seed gives the same result.
progress : callable, optional
    A function that is called now and then with the share of the work that is done.
encoding : str, optional
    The code page of files that are not Unicode, such as "cp1251".
names : path, DataFrame or mapping, optional
    A table of `tag` and `name`, and optionally `scale` and `phase`. It maps the tags of your
    time series to the feeder's names.
day_first : bool, optional
    Whether 03/11/2024 is the 3rd of November. By default, the dates themselves must show that.
timezone : str, optional
    The zone of the feeder's own clocks, such as "America/Chicago".
good_quality : str or list, optional
    The quality codes that mean a good reading. Other unknown codes then mean a bad one.
columns : str or mapping, optional
    Which column is what, as in "time=Date+Hour,name=MPRN,value=Read Value,quality=none". This
    argument and the next six apply to every series. To apply one to a single input, write
    "history:kWh" or {"history": "kWh"}, for example.
unit : {"kW", "W", "MW", "kWh", "Wh", "MWh", "register", "A"}, optional
    The unit of the values. The default is what the headings state, and otherwise kW.
kv : float, optional
    The voltage from line to line, for values in amps.
power_factor : float, optional
    The power factor, for values in amps. The default is 0.95.
time_format : str, optional
    The spelling of the times, as for `datetime.strptime`.
quality_scheme : {"opc-da", "opc-ua", "opc-hda", "dnp3", "zero-good", "blank-good"}, optional
    What the quality codes mean. By default, the most common code decides that.
sampling : {"periodic", "on-change"}, optional
    Whether a long gap in a history is missing readings, or a value that has not changed.
crs : str, optional
    The coordinate system of the model, such as "EPSG:26915". GeoJSON needs it unless the
    model's positions are in longitude and latitude.
"""
_ENTRIES = {found[1]: found[0] for found in re.finditer(r"^(\w+) : .*(?:\n .*)+", _TEXT, re.M)}
# `{series}` stands for all the arguments that describe a time series.
_SERIES = (
    "names day_first timezone encoding good_quality columns unit kv power_factor time_format "
    "quality_scheme sampling"
)
_ENTRIES["series"] = "\n".join(_ENTRIES[name] for name in _SERIES.split())

Documented = TypeVar("Documented", bound=Callable[..., Any])


def with_common_entries(documented: Documented) -> Documented:
    text = inspect.cleandoc(documented.__doc__ or "")
    documented.__doc__ = re.sub(r"^\{(\w+)\}$", lambda found: _ENTRIES[found[1]], text, flags=re.M)
    return documented
