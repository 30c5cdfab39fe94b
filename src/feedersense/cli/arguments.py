"""The commands, each with its own flags and an example. Shared flags are in `flag_groups.py`."""

import argparse
from typing import Any

from feedersense import __version__
from feedersense.cli import flag_groups
from feedersense.cli.flag_groups import FILES
from feedersense.cli.flag_values import Once

_FEEDER = (
    "A model (.glm, .dss or pandapower's .json), a table, or the name of a bundled feeder, such as "
    "village or R1-12.47-1."
)
_SENSORS = "What `place -o` wrote, or a text file with one site on each line."
_HISTORY = "The metered loads of the customers or zones over time. The flag may be repeated."
_EXAMPLE = "example:\n  feedersense "


def parse(argv: list[str]) -> argparse.Namespace:
    passed_on: list[str] = []
    if argv[:1] == ["study"] and "--" in argv:
        passed_on = argv[argv.index("--") + 1 :]
        argv = argv[: argv.index("--")]
    parser = build_parser()[0]
    arguments, unused = parser.parse_known_args(argv)
    # Python 3.11's argparse loses an optional positional argument that follows a flag.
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


class _Formatter(argparse.HelpFormatter):
    """Wrap every text but the example, which must stay on one line to be copied."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return text if text.startswith(_EXAMPLE) else super()._fill_text(text, width, indent)


def build_parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """Return the parser, and each command's own parser by name."""
    parser = argparse.ArgumentParser(
        prog="feedersense",
        description="Place line-flow sensors on a distribution feeder, and locate outages from "
        "their readings. Run `feedersense COMMAND --help` for a command's flags.",
        epilog=_EXAMPLE + "place village --target 0.1 --plot plan.png",
        formatter_class=_Formatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add_command in (
        *(_study, _inspect, _reduce, _place, _allocate, _evaluate, _simulate, _detect),
        *(_backtest, _monitor, _watch, _events),
    ):
        add_command(commands)
    return parser, commands.choices


def _command(
    commands: Any, usage: str, summary: str, example: str
) -> tuple[argparse.ArgumentParser, Any]:
    """Return a new command's parser, and its group of common options."""
    name = usage.split(maxsplit=1)[0]
    command = commands.add_parser(
        name,
        help=summary,
        description=summary,
        usage=f"feedersense {usage}",
        epilog=f"{_EXAMPLE}{name} {example}",
        formatter_class=_Formatter,
        add_help=False,
        # Without abbreviations, a flag that is added later cannot break a script written today.
        allow_abbrev=False,
    )
    command.register("action", None, Once)
    if usage.startswith(f"{name} FEEDER "):
        command.add_argument("feeder", metavar="FEEDER", help=_FEEDER)
    return command, command.add_argument_group("common options")


def _end_common(common: Any) -> None:
    common.add_argument("--json", action="store_true", help="Print one JSON object, and no text.")
    common.add_argument("-h", "--help", action="help", help="Show this text.")


def _add_last_groups(command: argparse.ArgumentParser, reads_series: bool = True) -> None:
    flag_groups.add_assumptions(command)
    flag_groups.add_reading(command)
    if reads_series:
        flag_groups.add_series(command)


def _add_plot(group: Any, subject: str) -> None:
    group.add_argument("--plot", metavar="FILE", help=f"Draw {subject}, as .png, .svg or .pdf.")


def _add_expected_sensors(group: Any) -> None:
    group.add_argument(
        "--placement",
        "--sensors",
        dest="sensors",
        metavar="FILE",
        help="What `place -o` wrote. It supplies the sensors to expect, and the assumptions.",
    )


def _study(commands: Any) -> None:
    command, common = _command(
        commands,
        "study [MODEL ...] [options] [-- SNAKEMAKE OPTIONS]",
        "Run the whole workflow in the current folder, and write a report.",
        "village -- --cores 2",
    )
    command.add_argument(
        "models",
        nargs="*",
        metavar="MODEL",
        help="The models, tables, folders or bundled feeders to study. The default is the "
        "config's feeders: the PNNL taxonomy, the examples, and all that is in feeders/.",
    )
    add = common.add_argument
    add(
        "--fetch",
        action="store_true",
        help="Download the 24 taxonomy models, and read those in place of the shipped tables.",
    )
    add("--mirror", metavar="FOLDER", help="Fetch the taxonomy models from this folder or URL.")
    add("--slurm", action="store_true", help="Submit the jobs to Slurm, with the packaged profile.")
    add(
        "-v",
        "--verbose",
        action="store_true",
        help="Show Snakemake's own text, which otherwise goes only to logs/snakemake.log.",
    )
    _end_common(common)
    _add_last_groups(command, reads_series=False)


def _inspect(commands: Any) -> None:
    command, common = _command(
        commands,
        "inspect FEEDER [options]",
        "Show what was read from a feeder, and from its history.",
        "village",
    )
    common.add_argument(
        "--history",
        **FILES,
        help="Also report on this history of loads, and fit the forecast law to it.",
    )
    _end_common(common)
    _add_last_groups(command)


def _reduce(commands: Any) -> None:
    command, common = _command(
        commands,
        "reduce FEEDER -o TABLE.csv [options]",
        "Reduce a model to a feeder table, which has one row for each device.",
        "village -o village.csv",
    )
    add = common.add_argument
    add("-o", "--output", required=True, metavar="TABLE.csv", help="Where to write the table.")
    add(
        "--spans",
        action="store_true",
        help="Also write a row for each line, with its length and position. --sites, --weight "
        "and maps need those rows.",
    )
    _end_common(common)
    _add_last_groups(command, reads_series=False)


def _add_planning_groups(command: argparse.ArgumentParser) -> None:
    flag_groups.add_search(command)
    flag_groups.add_sites(command)
    flag_groups.add_weights(command)
    flag_groups.add_planning_history(command)
    _add_last_groups(command)


def _place(commands: Any) -> None:
    command, common = _command(
        commands,
        "place FEEDER (--target P | --budget M) [options]",
        "Choose where a feeder's sensors go.",
        "village --target 0.1 -o crew.csv --plot plan.png",
    )
    goal = common.add_mutually_exclusive_group(required=True)
    goal.add_argument(
        "--target",
        type=float,
        metavar="P",
        help="Find the fewest sensors whose error is at most P, such as 0.1.",
    )
    goal.add_argument(
        "--budget",
        metavar="M",
        help="Find the lowest error for M new sensors. With --costs, M is an amount of money.",
    )
    flag_groups.add_crew_output(common)
    _add_plot(common, "the feeder with its sensors")
    common.add_argument(
        "--layout",
        choices=("tree", "map"),
        help="What --plot draws. The default is the map, if the model has coordinates.",
    )
    _end_common(common)
    _add_planning_groups(command)


def _allocate(commands: Any) -> None:
    command, common = _command(
        commands,
        "allocate FEEDER... --budget M [options]",
        "Share one budget of sensors among several feeders.",
        "village harbour --budget 6 -o crew.csv",
    )
    command.description = (
        f"{command.description} --weight is outages by default. A table of devices may have a "
        "column `feeder`, and --history FEEDER=FILE gives one feeder its own history."
    )
    command.add_argument("feeders", nargs="+", metavar="FEEDER", help=_FEEDER)
    common.add_argument(
        "--budget",
        required=True,
        metavar="M",
        help="The number of new sensors in all. With --costs, M is an amount of money.",
    )
    flag_groups.add_crew_output(common)
    _add_plot(common, "the share of outages that are located against the budget")
    _end_common(common)
    _add_planning_groups(command)


def _evaluate(commands: Any) -> None:
    command, common = _command(
        commands,
        "evaluate FEEDER --sensors FILE [options]",
        "Work out how often a set of sensors misses an outage, or names the wrong device.",
        "village --sensors plan.json",
    )
    common.add_argument("--sensors", required=True, metavar="FILE", help=_SENSORS)
    _end_common(common)
    flag_groups.add_weights(command)
    flag_groups.add_planning_history(command)
    _add_last_groups(command)


def _simulate(commands: Any) -> None:
    command, common = _command(
        commands,
        "simulate FEEDER (--sensors FILE -o READINGS.csv | --days N) [options]",
        "Make up readings with some devices open, or weeks of loads for trying the monitor.",
        "village --sensors plan.json --open fuse_dairy -o readings.csv",
    )
    add = common.add_argument
    add("--sensors", metavar="FILE", help=_SENSORS)
    add(
        "--open",
        action="append",
        default=[],
        metavar="DEVICE",
        help="A device that is open. The flag may be repeated. With --days, write "
        "DEVICE@TIME/90m for a time and a length, or DEVICE:B for one phase.",
    )
    add("-o", "--output", metavar="READINGS.csv", help="Where to write the readings.")
    add(
        "--messages",
        dest="messages_output",
        metavar="FILE",
        help="Where to write the meters' last gasps. This needs a gasp rate.",
    )
    add(
        "--snapshots",
        type=int,
        metavar="N",
        help="The number of independent snapshots. The default is 1.",
    )
    flag_groups.add_seed(common)
    _end_common(common)
    add = command.add_argument_group("realistic loads over time").add_argument
    add(
        "--days",
        type=int,
        metavar="N",
        help="Make N days of history from 1 January 2024, and then the readings that follow.",
    )
    add("--history", dest="history_output", metavar="FILE", help="Where to write the history.")
    add("--reading-days", type=int, metavar="N", help="The days of readings. The default is 7.")
    add(
        "--solar",
        type=float,
        metavar="FRACTION",
        help="The peak of rooftop generation, as a fraction of the mean load. The default is 0.",
    )
    add(
        "--condition",
        action="append",
        dest="conditions",
        choices=("partial", "staggered", "late", "storm"),
        help="A condition of the field to add to the readings. The flag may be repeated.",
    )
    _add_last_groups(command, reads_series=False)


def _detect(commands: Any) -> None:
    command, common = _command(
        commands,
        "detect FEEDER READINGS [options]",
        "Locate the outages in each snapshot of some readings, with the paper's detector.",
        "village readings.csv --placement plan.json",
    )
    command.add_argument(
        "readings",
        metavar="READINGS",
        help="A table of flows, such as one with the columns sensor, flow_kw and time.",
    )
    _add_expected_sensors(common)
    common.add_argument(
        "--messages",
        metavar="FILE",
        help="The meters' last gasps, as a table of time, name and message.",
    )
    _end_common(common)
    add = command.add_argument_group("allowing for real loads and sensors").add_argument
    add(
        "--baseline",
        metavar="FILE",
        help="A recent snapshot of the healthy feeder, to calibrate the loads and losses to.",
    )
    add("--forecast", **FILES, help="The load to expect in each zone at each snapshot.")
    add(
        "--dead-band",
        type=float,
        metavar="KW",
        help="Take a line to be dead if it reads no more than this. By default, a small reading "
        "is weighed with the other evidence.",
    )
    _add_last_groups(command)


def _backtest(commands: Any) -> None:
    command, common = _command(
        commands,
        "backtest FEEDER --sensors FILE --history FILE [options]",
        "Test the monitor on your own history, with outages put into its later weeks.",
        "village --sensors plan.json --history history.csv",
    )
    add = common.add_argument
    add("--sensors", "--placement", required=True, metavar="FILE", help=_SENSORS)
    add("--history", required=True, **FILES, help=_HISTORY)
    add(
        "--from",
        dest="start",
        metavar="TIME",
        help="Where the replay starts. The default is the end of the history that the placement "
        "was made from, or else two thirds of the way in.",
    )
    _end_common(common)
    replay = command.add_argument_group("the replay")
    replay.add_argument(
        "--gain-error",
        type=float,
        default=0.0,
        metavar="FRACTION",
        help="The standard deviation of each sensor's fixed error. The default is 0.",
    )
    flag_groups.add_alarm_limit(replay)
    flag_groups.add_longest_outage(replay)
    flag_groups.add_seed(replay)
    flag_groups.add_weights(command)
    _add_last_groups(command)


def _monitor(commands: Any) -> None:
    command, common = _command(
        commands,
        "monitor FEEDER [READINGS] [options]",
        "Follow a feeder's readings over time, and report each outage as an event.",
        "village readings.csv --history history.csv --placement plan.json",
    )
    _add_monitor_inputs(command, common)
    _add_plot(common, "the flows with the events")
    _end_common(common)
    _add_monitor_groups(command)


def _watch(commands: Any) -> None:
    command, common = _command(
        commands,
        "watch FLEET [READINGS] [options]",
        "Monitor many feeders in one process.",
        "fleet.csv - --state fleet.db --jsonl",
    )
    command.add_argument(
        "fleet",
        metavar="FLEET",
        help="A table of each feeder's name and model, and optionally its history, placement and "
        "names. The readings and the messages then need a column `feeder`.",
    )
    _add_monitor_inputs(command, common)
    _end_common(common)
    _add_monitor_groups(command)


def _add_monitor_inputs(command: argparse.ArgumentParser, common: Any) -> None:
    command.add_argument(
        "readings",
        nargs="?",
        metavar="READINGS",
        help="A table of flows over time, or - for standard input. It may be left out if there "
        "are messages.",
    )
    common.add_argument(
        "--history",
        **FILES,
        help=f"{_HISTORY} Without it, the monitor learns from the first three days of readings.",
    )
    _add_expected_sensors(common)
    common.add_argument(
        "--messages",
        metavar="FILE",
        help="Last gasps, calls, statuses and declared work, as a table of time, name and "
        "message. Give - for standard input.",
    )


def _add_monitor_groups(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("running as a service").add_argument
    add(
        "--state",
        metavar="FILE",
        help="Save the monitor in this file. If the file exists, the monitor goes on from it.",
    )
    add("--jsonl", action="store_true", help="Print a line of JSON as each event starts or ends.")
    add(
        "--health",
        action="store_true",
        help="With --jsonl, also print heartbeats, and changes in the sensors and blind devices.",
    )
    add(
        "--wait",
        type=float,
        metavar="SECONDS",
        help="How long a snapshot waits for the rows that it lacks. The default is 60.",
    )
    limits = command.add_argument_group("raising and ending events")
    flag_groups.add_alarm_limit(limits)
    flag_groups.add_longest_outage(limits)
    _add_last_groups(command)


def _events(commands: Any) -> None:
    command, common = _command(
        commands,
        "events STATE [options]",
        "List the events in a monitor's state, or dismiss one.",
        "village.db --open",
    )
    command.add_argument("state", metavar="STATE", help="The file that was given to --state.")
    common.add_argument("--open", action="store_true", help="List only the events that are open.")
    common.add_argument(
        "--dismiss",
        metavar="ID",
        help="End this event, because it is no outage. Its area's load is then learnt anew.",
    )
    _end_common(common)
