"""The commands and their flags."""

import argparse
from typing import Any

from feedersense import __version__

_FEEDER = (
    "a model (.glm, .dss or pandapower .json), a table, or a bundled feeder such as R1-12.47-1"
)
_SENSORS = "what `place -o` wrote, or a text file with one device on each line"
_HISTORY = "metered loads over time, by zone or by customer; may be repeated"
_BY_INPUT = (
    "The flags from --columns on apply to every series. With a prefix, as in --unit history:kWh or "
    "--unit readings:A, a flag applies to that input alone, and may be given again for another."
)
_EXAMPLE = "example: feedersense place R1-12.47-1 --target 0.1 --plot plan.png"


def parse(argv: list[str]) -> argparse.Namespace:
    passed_on: list[str] = []
    if argv[:1] == ["study"] and "--" in argv:
        argv, passed_on = argv[: argv.index("--")], argv[argv.index("--") + 1 :]
    parser = _parser()
    arguments, unused = parser.parse_known_args(argv)
    # Before Python 3.12.7, argparse loses an optional positional argument that follows a flag.
    lacks_readings = vars(arguments).get("readings", "") is None
    if lacks_readings and unused and (unused[0] == "-" or not unused[0].startswith("-")):
        arguments.readings = unused.pop(0)
    if unused:
        parser.error(f"unrecognized arguments: {' '.join(unused)}")
    arguments.snakemake = passed_on
    names = [name for name, _ in getattr(arguments, "define", None) or ()]
    twice = (f"--define {name}" for name in dict.fromkeys(names) if names.count(name) > 1)
    arguments.replaced = list(dict.fromkeys([*getattr(arguments, "replaced", ()), *twice]))
    return arguments


class _Once(argparse.Action):
    """A flag with one value. The last counts, and `replaced` notes that an earlier one did not."""

    def __call__(self, parser: Any, found: Any, value: Any, flag: str | None = None) -> None:
        given, value = vars(found).setdefault("given", {}), self.const if self.nargs == 0 else value
        if given.setdefault(self.dest, value) != value:
            vars(found).setdefault("replaced", []).append(flag)
        setattr(found, self.dest, value)


class _Several(argparse.Action):
    """A flag whose values add up: files to a list, and text with the `const` between."""

    def __call__(self, parser: Any, found: Any, value: Any, flag: str | None = None) -> None:
        if before := getattr(found, self.dest):
            every = [*([before] if isinstance(before, str) else before), value]
            value = self.const.join(every) if self.const else every
        setattr(found, self.dest, value)


class _ByInput(argparse.Action):
    """A flag that may be given once for each input of a command. The last for an input counts."""

    def __call__(self, parser: Any, found: Any, value: Any, flag: str | None = None) -> None:
        from feedersense.series.options import by_input

        earlier = getattr(found, self.dest) or {}
        given = by_input(value)
        if any(earlier.get(name, each) != each for name, each in given.items()):
            vars(found).setdefault("replaced", []).append(flag)
        setattr(found, self.dest, earlier | given)


_FILES: dict[str, Any] = {"action": _Several, "metavar": "FILE"}
_LIST: dict[str, Any] = {"action": _Several, "const": ","}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="feedersense",
        description="Place line-flow sensors on a distribution feeder, and locate outages.",
        epilog=_EXAMPLE,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, feeder: bool = True) -> argparse.ArgumentParser:
        # Without abbreviations, a flag added later cannot break a script written today.
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.register("action", None, _Once)
        if feeder:
            sub.add_argument("feeder", metavar="FEEDER", help=_FEEDER)
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        return sub

    inspect = command("inspect", "count a feeder's devices, edges and load")
    reduce = command("reduce", "write a model's feeder table")
    reduce.add_argument("-o", "--output", required=True, metavar="TABLE.csv")
    reduce.add_argument("--spans", action="store_true", help="with lines, for --sites and --weight")
    place = _place(command("place", "choose where the sensors go"))
    allocate = _allocate(command("allocate", "share one budget among feeders", feeder=False))
    evaluate = command("evaluate", "work out the errors of a set of sensors")
    evaluate.add_argument("--sensors", required=True, metavar="FILE", help=_SENSORS)
    detect = _detect(command("detect", "locate outages from readings"))
    monitor = _monitor(
        command("monitor", "follow readings over time, and report outages as events")
    )
    monitor.add_argument("--plot", metavar="FILE", help="draw flows and events: .png, .svg or .pdf")
    watch = command("watch", "monitor many feeders in one process", feeder=False)
    fleet = "a table of name and model, and optionally history, placement and names"
    watch.add_argument("fleet", metavar="FLEET", help=fleet)
    _monitor(watch)
    _events(command("events", "list the events in a monitor's state, or end one", feeder=False))
    backtest = _backtest(command("backtest", "replay a history through the monitor, with outages"))
    simulate = _simulate(command("simulate", "draw readings, with some devices open"))
    study = _study(command("study", "run the workflow in the current folder", feeder=False))
    inspect.add_argument("--history", **_FILES, help="report on it, and fit the forecast law")
    for sub in (place, allocate, evaluate):
        sub.add_argument("--history", **_FILES, help=f"{_HISTORY}; the errors are then monitor's")
        sub.add_argument("--until", metavar="TIME", help="use only the history before this")
    for sub in (place, allocate, evaluate, monitor, watch, backtest):
        sub.add_argument(
            "--false-alarms-per-year",
            type=float,
            metavar="N",
            help="the monitor's limit (default: 6)",
        )
    for sub in (place, allocate, evaluate, backtest):
        _weights(sub.add_argument_group("the outages that really happen").add_argument)
    for sub in (monitor, watch, backtest):
        expiry = "after which an event that darkens no sensor expires (default: 72)"
        sub.add_argument("--longest-outage", type=float, metavar="HOURS", help=expiry)
    for sub in (inspect, place, allocate, evaluate, detect, monitor, watch, backtest):
        _series(sub.add_argument_group("reading time series", _BY_INPUT).add_argument)
    for sub in (
        inspect,
        reduce,
        place,
        allocate,
        evaluate,
        detect,
        monitor,
        watch,
        backtest,
        simulate,
        study,
    ):
        _reading(sub.add_argument_group("reading the feeder").add_argument)
        _assumptions(sub.add_argument_group("assumptions").add_argument)
    return parser


def _place(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
    goal = sub.add_mutually_exclusive_group(required=True).add_argument
    goal("--target", type=float, metavar="P", help="the fewest sensors with error at most P")
    goal("--budget", metavar="M", help="the lowest error for M sensors, or with --costs for $M")
    _search(sub.add_argument)
    sub.add_argument("--plot", metavar="FILE", help="draw it, as .png, .svg or .pdf")
    layout = "default: the map, if the model has coordinates"
    sub.add_argument("--layout", choices=("tree", "map"), help=layout)
    return sub


def _allocate(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = sub.add_argument
    sub.epilog = (
        "--weight is outages by default. A table of devices may have a column `feeder`, and "
        "--history FEEDER=FILE gives one feeder its own history."
    )
    add("feeders", nargs="+", metavar="FEEDER", help=_FEEDER)
    add("--budget", required=True, metavar="M", help="M sensors in all, or with --costs $M")
    _search(add)
    add("--plot", metavar="FILE", help="draw the share located against the budget")
    return sub


def _search(add: Any) -> None:
    method = "optimal (the default), greedy, or your own search as FILE.py:FUNCTION"
    add("--method", default="optimal", help=method)
    add(
        "--objective",
        choices=("max", "mean"),
        help="which error (default: max, or with a weight mean)",
    )
    sites = "where sensors may go: devices (the default), overhead spans too, or any span"
    add("--sites", choices=("devices", "overhead", "lines"), default="devices", help=sites)
    add("--false-alarm", type=float, metavar="P", help="limit false reports on a healthy feeder")
    add("--existing", metavar="FILE", help="sensors that are already there, and free")
    add("--forbid", metavar="FILE", help="devices that cannot take a sensor")
    add("--costs", metavar="FILE", help="a CSV of device,cost: minimise cost, not count")
    add("--min-flow", type=float, metavar="KW", help="no site whose heaviest phase carries less")
    add("--seed", type=int, default=0, metavar="N", help="for annealing (default: 0)")
    output = "write the result as .json, a crew's list as .csv or .xlsx, or that list as .geojson"
    add("-o", "--output", metavar="FILE", help=output)
    crs = "for .geojson: the system of the model's coordinates, such as EPSG:26915"
    add("--crs", metavar="CODE", help=crs)


def _detect(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = sub.add_argument
    add("readings", metavar="READINGS.csv", help="sensor,flow_kw and optionally time")
    add("--baseline", metavar="HEALTHY.csv", help="recalibrate from a recent healthy snapshot")
    add("--forecast", **_FILES, help="the loads to expect at each snapshot")
    add("--messages", metavar="FILE", help="a table of time,name,message: the meters' last gasps")
    add("--placement", "--sensors", dest="sensors", metavar="FILE", help="use its assumptions")
    add(
        "--dead-band",
        type=float,
        metavar="KW",
        help="dark up to this (default: weigh small readings)",
    )
    return sub


def _monitor(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = sub.add_argument
    readings = "a table of flows over time, or - for standard input, where messages may come too"
    add("readings", nargs="?", metavar="READINGS", help=readings)
    messages = "a table of time,name,message: last gasps, calls, statuses and declared work"
    add("--messages", metavar="FILE", help=messages)
    add("--history", **_FILES, help=f"{_HISTORY} (default: learn from the readings)")
    add("--placement", "--sensors", dest="sensors", metavar="FILE", help="the sensors to expect")
    add("--jsonl", action="store_true", help="print a line of JSON as each event is raised or ends")
    add("--health", action="store_true", help="add lines on sensors, and heartbeats, to --jsonl")
    add("--state", metavar="FILE", help="save the monitor there, and go on from it if it exists")
    add("--wait", type=float, metavar="SECONDS", help="for a snapshot's other rows (default: 60)")
    return sub


def _events(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("state", metavar="STATE", help="the file that was given to --state")
    add("--open", action="store_true", help="only those that have not ended")
    add("--dismiss", metavar="ID", help="end this one, and have its load learnt as it is")


def _backtest(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = sub.add_argument
    add("--sensors", "--placement", required=True, metavar="FILE", help=_SENSORS)
    add("--history", required=True, **_FILES, help=_HISTORY)
    add(
        "--from",
        dest="start",
        metavar="TIME",
        help="replay from here (default: what was not placed from)",
    )
    add(
        "--gain-error",
        type=float,
        default=0.0,
        metavar="FRACTION",
        help="each sensor's fixed error (0)",
    )
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    return sub


def _simulate(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = sub.add_argument
    add("--sensors", metavar="FILE", help=_SENSORS)
    add(
        "--open",
        action="append",
        default=[],
        metavar="DEVICE",
        help="may be repeated; with --days, also DEVICE@TIME/90m, or DEVICE:B for one phase",
    )
    add("--snapshots", type=int, metavar="N", help="default: 1")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("-o", "--output", metavar="READINGS.csv")
    gasps = "where to write the meters' last gasps, which need a gasp rate"
    add("--messages", dest="messages_output", metavar="FILE", help=gasps)
    add = sub.add_argument_group("realistic loads over time, from 1 January 2024").add_argument
    add("--days", type=int, metavar="N", help="of history, which the readings follow")
    add("--history", dest="history_output", metavar="FILE", help="where to write the history")
    add("--reading-days", type=int, metavar="N", help="default: 7")
    add("--solar", type=float, metavar="FRACTION", help="peak generation over mean load (0)")
    add(
        "--condition",
        action="append",
        dest="conditions",
        choices=("partial", "staggered", "late", "storm"),
        help="of the field; may be repeated",
    )
    return sub


def _weights(add: Any) -> None:
    weight = "count each outage by its faults a year, or by those times its load or customers"
    add("--weight", choices=("outages", "load", "customers"), help=weight)
    rates = "per km and year (assumed: overhead=0.1,underground=0.03)"
    add("--fault-rates", **_LIST, metavar="KIND=RATE,...", help=rates)
    add("--faults", metavar="FILE", help="a table of device,faults_per_year from your own log")


def _series(add: Any) -> None:
    add("--names", metavar="FILE", help="a table of tag,name and optionally scale and phase")
    add("--day-first", nargs=0, const=True, help="03/11/2024 is 3 November")
    add("--month-first", dest="day_first", nargs=0, const=False, help="or 11 March")
    add("--timezone", metavar="NAME", help="of the feeder's clocks, such as America/Chicago")
    add(
        "--good-quality", **_LIST, metavar="CODES", help="quality codes that mean good, such as 0,7"
    )

    def declare(flag: str, metavar: str, meaning: str) -> None:
        add(flag, action=_ByInput, metavar=metavar, help=meaning)

    declare(
        "--columns",
        "ROLE=HEADING,...",
        "the columns of time, name, value, quality, unit and channel",
    )
    declare("--unit", "UNIT", "kW, W, MW, kWh, Wh, MWh, register or A")
    declare("--kv", "KV", "the voltage from line to line, for values in amps")
    declare("--power-factor", "PF", "for values in amps (default: 0.95)")
    declare("--time-format", "FORMAT", "as for strptime, such as '%%y-%%m-%%d %%H:%%M'")
    declare("--quality-scheme", "SCHEME", "opc-da, opc-ua, opc-hda, dnp3, zero-good or blank-good")
    declare(
        "--sampling", "KIND", "periodic; or on-change, if a history's values hold until the next"
    )


def _study(sub: argparse.ArgumentParser) -> argparse.ArgumentParser:
    sub.usage = "%(prog)s [options] [MODEL ...] [-- SNAKEMAKE OPTIONS]"
    add = sub.add_argument
    add("models", nargs="*", metavar="MODEL", help="default: the taxonomy, and all in feeders/")
    add("--fetch", action="store_true", help="download the taxonomy models, and run from them")
    add("--mirror", metavar="FOLDER", help="like --fetch, but copy them from a folder or URL")
    add("-v", "--verbose", action="store_true", help="show Snakemake's text, besides logging it")
    add("--slurm", action="store_true", help="submit the jobs to Slurm with the packaged profile")
    return sub


def _reading(add: Any) -> None:
    add("--define", action="append", type=_pair, metavar="NAME=VALUE", help="set a macro variable")
    add("--at", metavar="TIME", help="for schedules and players (default: the start time)")
    add("--head", metavar="BUS", help="the source, if the model does not have exactly one")
    add("--devices", **_LIST, metavar="CLASSES", help="default: fuse,switch,recloser,sectionalizer")
    add("--device-names", metavar="PATTERN", help="lines that are devices, such as '*_fuse'")
    add("--assume-fuses", action="store_const", const=True, help="put one on every lateral")
    add("--house-kw", type=float, metavar="KW", help="the load of one house (default: 1.2)")
    add("--loads", metavar="FILE.csv", help="metered loads and sigmas, by object or device")
    add("--encoding", metavar="NAME", help="the code page of files that are not Unicode")


def _assumptions(add_argument: Any) -> None:
    def add(flag: str, **settings: Any) -> None:
        # Left unset when not given, so that a placement's own assumptions can apply.
        add_argument(flag, default=argparse.SUPPRESS, **settings)

    add("--law-a", type=float, metavar="A", help="forecast error is sqrt(A/kW + B) percent (3562)")
    add("--law-b", type=float, metavar="B", help="(41.9)")
    add("--kappa", type=_optional, metavar="PERCENT", help="a constant forecast error instead")
    law = "your own law instead, which takes a load in kW and returns sigma in kW; or none"
    add("--law", type=_optional_name, metavar="FILE.py:FUNCTION", help=law)
    add("--load-scale", type=float, metavar="FACTOR", help="multiply every load (1)")
    add("--max-outages", type=_outages, metavar="K|all", help="in one area (1)")
    add("--prior", type=_optional, metavar="RHO", help="k outages have the weight RHO^k (none)")
    add("--per-phase", action=argparse.BooleanOptionalAction, help="sensors read A, B and C apart")
    add("--sensor-error", type=float, metavar="FRACTION", help="relative standard deviation (0)")
    gasps = "the chance that a dark meter's last gasp arrives (0)"
    add("--gasp-rate", type=_optional, metavar="P", help=gasps)
    silence = "to the monitor, no reading is lost (the default), a dead line, or a steady flow"
    add("--silence", choices=("missing", "dead", "unchanged"), help=silence)


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name.strip() or not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value


def _optional(text: str) -> float | None:
    try:
        return None if text == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or 'none', not {text!r}") from None


def _optional_name(text: str) -> str | None:
    return None if text == "none" else text


def _outages(text: str) -> int | str:
    try:
        return text if text == "all" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a count or 'all', not {text!r}") from None
