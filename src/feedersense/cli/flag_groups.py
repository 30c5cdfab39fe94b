"""The groups of flags that several commands share.

The site's references for the commands and the config are generated from the help texts here.
"""

import argparse
from typing import Any

from feedersense.cli.flag_values import (
    ByInput,
    Several,
    count_or_all,
    name_and_value,
    name_or_none,
    number_or_none,
)

FILES: dict[str, Any] = {"action": Several, "metavar": "FILE"}
LIST: dict[str, Any] = {"action": Several, "const": ","}


def add_seed(group: Any) -> None:
    group.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="The seed of the random draws. The default is 0.",
    )


def add_alarm_limit(group: Any) -> None:
    group.add_argument(
        "--false-alarms-per-year",
        type=float,
        metavar="N",
        help="The monitor's limit on false alarms. A lower limit misses more small outages. "
        "The default is 6.",
    )


def add_longest_outage(group: Any) -> None:
    group.add_argument(
        "--longest-outage",
        type=float,
        metavar="HOURS",
        help="The time after which an event expires, if no dark sensor or message shows that the "
        "outage is still going on. The default is 72.",
    )


def add_crew_output(group: Any) -> None:
    group.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="Write the whole result as .json, or a crew's list as .csv, .xlsx or .geojson.",
    )
    group.add_argument(
        "--crs",
        metavar="CODE",
        help="For .geojson, the coordinate system of the model, such as EPSG:26915.",
    )


def add_sites(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("where sensors may go").add_argument
    add(
        "--sites",
        choices=("devices", "overhead", "lines"),
        default="devices",
        help="Allow sensors on devices alone, on overhead spans too, or on any span too. "
        "The default is devices.",
    )
    add(
        "--existing",
        metavar="FILE",
        help="A list of the sensors that are already installed. They are kept, and cost nothing.",
    )
    add("--forbid", metavar="FILE", help="A list of the sites that cannot take a sensor.")
    add(
        "--costs",
        metavar="FILE",
        help="A table of device and cost. The search then lowers the cost, and not the count.",
    )
    add(
        "--min-flow",
        type=float,
        metavar="KW",
        help="Forbid each site whose heaviest phase carries less than this. A line-powered sensor "
        "needs about 5 A, which is 35 kW at 12.47 kV.",
    )


def add_search(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the search")
    group.add_argument(
        "--objective",
        choices=("max", "mean"),
        help="Which error counts: the largest or the mean. The default is max, or mean with a "
        "weight.",
    )
    group.add_argument(
        "--false-alarm",
        type=float,
        metavar="P",
        help="A limit on the chance that one snapshot of a healthy feeder reports an outage.",
    )
    group.add_argument(
        "--method",
        default="optimal",
        help="The search: optimal is ours and is the default, greedy is the paper's, and "
        "FILE.py:FUNCTION is your own.",
    )
    add_seed(group)


def add_weights(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("counting each outage by how often it happens").add_argument
    add(
        "--weight",
        choices=("outages", "load", "customers"),
        help="Count each outage by its faults a year, or by those faults times the load or the "
        "customers that it cuts off.",
    )
    add(
        "--fault-rates",
        **LIST,
        metavar="KIND=RATE,...",
        help="The faults per km and year of each kind of line. The default is the model's own "
        "rates, or else the assumed overhead=0.1,underground=0.03.",
    )
    add(
        "--faults",
        metavar="FILE",
        help="A table of device and faults_per_year from your own log. It replaces the computed "
        "figures of those devices.",
    )


def add_planning_history(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("planning for the monitor, from meter data")
    group.add_argument(
        "--history",
        **FILES,
        help="The metered loads of the customers or zones over time. The errors are then those "
        "that the monitor is expected to make on these loads.",
    )
    group.add_argument(
        "--until",
        metavar="TIME",
        help="Use only the history before this time, and keep the rest for a backtest.",
    )
    add_alarm_limit(group)


def add_series(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group(
        "reading time series",
        "The flags from --columns on apply to every series. With a prefix, as in --unit "
        "history:kWh or --unit readings:A, a flag applies to that input alone, and may be given "
        "again for another input.",
    ).add_argument
    add(
        "--names",
        metavar="FILE",
        help="A table of tag and name, and optionally scale and phase. It maps your tags to the "
        "feeder's names.",
    )
    add("--day-first", nargs=0, const=True, help="Read 03/11/2024 as the 3rd of November.")
    add(
        "--month-first",
        dest="day_first",
        nargs=0,
        const=False,
        help="Read 03/11/2024 as the 11th of March.",
    )
    add(
        "--timezone",
        metavar="NAME",
        help="The zone of the feeder's own clocks, such as America/Chicago.",
    )
    add(
        "--good-quality",
        **LIST,
        metavar="CODES",
        help="The quality codes that mean a good reading, such as 0,7.",
    )

    def declare(flag: str, metavar: str, meaning: str) -> None:
        add(flag, action=ByInput, metavar=metavar, help=meaning)

    declare(
        "--columns",
        "ROLE=HEADING,...",
        "Which column is what, as in time=Date+Hour,name=MPRN,quality=none. The roles are time, "
        "name, value, quality, unit and channel. Roles that you leave out are still found.",
    )
    declare(
        "--unit",
        "UNIT",
        "The unit of the values: kW, W, MW, kWh, Wh, MWh, A, or register for a running total of "
        "kWh.",
    )
    declare("--kv", "KV", "The voltage from line to line, for values in amps.")
    declare("--power-factor", "PF", "The power factor, for values in amps. The default is 0.95.")
    declare(
        "--time-format",
        "FORMAT",
        "The spelling of the times, as for strptime, such as '%%y-%%m-%%d %%H:%%M'. A date and a "
        "time in two columns are joined by a space.",
    )
    declare(
        "--quality-scheme",
        "SCHEME",
        "What the quality codes mean: opc-da, opc-ua, opc-hda, dnp3, zero-good or blank-good.",
    )
    declare(
        "--sampling",
        "KIND",
        "Give on-change if each value of a history holds until the next, or periodic if a long "
        "gap is missing readings.",
    )


def add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading the feeder").add_argument
    add(
        "--head",
        metavar="BUS",
        help="The source bus. It is needed if the model has several sources, or none.",
    )
    add(
        "--devices",
        **LIST,
        metavar="CLASSES",
        help="The classes that count as devices. The default is "
        "fuse,switch,recloser,sectionalizer.",
    )
    add(
        "--device-names",
        metavar="PATTERN",
        help="Take the lines whose names match this pattern as devices, as in '*_fuse'.",
    )
    add(
        "--assume-fuses",
        action="store_const",
        const=True,
        help="At each junction, put a fuse on every loaded primary branch but the heaviest.",
    )
    add(
        "--loads",
        metavar="FILE",
        help="A table of name, load_kw and optionally sigma_kw, which replaces the model's loads.",
    )
    add(
        "--encoding",
        metavar="NAME",
        help="The code page of files that are not Unicode, such as cp1251.",
    )
    add(
        "--define",
        action="append",
        type=name_and_value,
        metavar="NAME=VALUE",
        help="Set a macro variable of a .glm model. A #define in the model replaces the value.",
    )
    add(
        "--at",
        metavar="TIME",
        help="The time at which a .glm model's schedules and players are read. The default is the "
        "model's start time.",
    )
    add(
        "--house-kw",
        type=float,
        metavar="KW",
        help="The load of each house in a .glm model. The default is 1.2, which is about 10,500 "
        "kWh a year.",
    )


def add_assumptions(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group(
        "assumptions",
        "A command that is given a placement starts from that placement's assumptions, and these "
        "flags override them. The value none turns off --kappa, --law, --prior or --gasp-rate.",
    )

    def add(flag: str, meaning: str, **settings: Any) -> None:
        # A flag that is not given stays unset, so that a placement's own assumption can apply.
        group.add_argument(flag, default=argparse.SUPPRESS, help=meaning, **settings)

    add(
        "--per-phase",
        "Whether sensors read the phases A, B and C apart. By default they read the total.",
        action=argparse.BooleanOptionalAction,
    )
    add(
        "--sensor-error",
        "The standard deviation of a sensor's error, as a fraction of its flow. The default is 0.",
        type=float,
        metavar="FRACTION",
    )
    add(
        "--gasp-rate",
        "The chance that a meter's last gasp arrives when an outage darkens the meter. The "
        "default is 0.",
        type=number_or_none,
        metavar="P",
    )
    add(
        "--silence",
        "What a sensor's lack of a reading means to the monitor: that the reading was lost, that "
        "the line may be dead, or that the flow has not changed. The default is missing.",
        choices=("missing", "dead", "unchanged"),
    )
    add(
        "--prior",
        "Give a hypothesis with k outages the weight RHO^k. A small prior gives fewer false "
        "alarms. By default there is no prior.",
        type=number_or_none,
        metavar="RHO",
    )
    add(
        "--max-outages",
        "The most outages that one area can have at once, or all. The default is 1.",
        type=count_or_all,
        metavar="K",
    )
    add(
        "--load-scale",
        "A factor on every load and every stated sigma_kw, applied before the forecast law. The "
        "default is 1.",
        type=float,
        metavar="FACTOR",
    )
    add(
        "--law-a",
        "The A of the forecast law, by which a zone of W kW has an error of sqrt(A/W + B) percent. "
        "The default is 3562.",
        type=float,
        metavar="A",
    )
    add("--law-b", "The B of the forecast law. The default is 41.9.", type=float, metavar="B")
    add(
        "--kappa",
        "A constant forecast error in percent, which replaces the law. 30 means 30%%.",
        type=number_or_none,
        metavar="PERCENT",
    )
    add(
        "--law",
        "Your own forecast law, as a function that takes a load in kW and returns its standard "
        "deviation in kW.",
        type=name_or_none,
        metavar="FILE.py:FUNCTION",
    )
