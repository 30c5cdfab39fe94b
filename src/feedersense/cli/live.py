"""The commands that monitor: a file, a stream or a fleet."""

import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial

from feedersense.cli import monitor_output, output
from feedersense.cli.garbage import collect_less_often
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.live.events import EVENTS_KEPT, Coverage, Event, News
from feedersense.live.files import monitor_file
from feedersense.live.fleet import watch_fleet
from feedersense.live.loop import ONLY_FEEDER, Loop, checked_wait
from feedersense.live.settings import Request
from feedersense.live.state.store import open_monitor
from feedersense.series.messages.table import read_messages
from feedersense.series.parse.lines import STDIN, batches
from feedersense.series.parse.stream import Stream

_Follow = Callable[[Callable[[str], None], Callable[[], bool]], Generator[News, None, None]]


def monitor(arguments: Namespace, feeder: Feeder, request: Request) -> None:
    wait_s = checked_wait(arguments.wait)
    source, messages = _sources(arguments)
    if source != "-":
        _file(arguments, feeder, request)
        return
    if arguments.plot:
        raise InputError("--plot needs a file of readings, since a stream is not kept")

    def follow(
        warn: Callable[[str], None], stop: Callable[[], bool]
    ) -> Generator[News, None, None]:
        feeder_monitor, store = open_monitor(feeder, request, arguments.state, warn)
        with closing(store):
            declared = feeder_monitor.settings.series_options.readings
            make_stream = partial(Stream, declared, path=STDIN)
            loop = Loop({ONLY_FEEDER: feeder_monitor}, store, make_stream, wait_s, warn)
            if messages is not None:
                table = read_messages(messages, feeder.name, declared.encoding)
                loop.add_filed_messages(ONLY_FEEDER, table)
                for warning in table.warnings:
                    warn(warning)
            yield from loop.follow(batches(sys.stdin, declared.encoding), stop)

    _announce(arguments, follow, named=False)


def _sources(arguments: Namespace) -> tuple[str | None, str | None]:
    """Return the readings and the messages. Standard input is one stream, which may have both."""
    if arguments.messages != "-":
        return arguments.readings, arguments.messages
    if arguments.readings not in (None, "-"):
        raise InputError("with --messages -, the readings must come on standard input too")
    return "-", None


def _file(arguments: Namespace, feeder: Feeder, request: Request) -> None:
    if arguments.plot and arguments.readings is None:
        raise InputError("--plot draws the flows, so it needs a file of readings")
    sources = arguments.readings, arguments.messages
    with output.progress_bar("Monitoring") as progress:
        result = monitor_file(feeder, *sources, request, arguments.state, progress)
    output.warn(result.warnings)
    if arguments.plot:
        result.plot(arguments.plot)
    for each in result.news if arguments.jsonl else ():
        if arguments.health or isinstance(each, Event):
            monitor_output.announce(each, as_json=True, named=False)
    if not arguments.jsonl:
        text = partial(monitor_output.events_text, result)
        output.show(arguments.json, result.to_dict, text, arguments.plot)


def watch(arguments: Namespace, reader: Callable[[str], Feeder], request: Request) -> None:
    collect_less_often()
    source, messages = _sources(arguments)
    readings = sys.stdin if source == "-" else source
    given = arguments.fleet, readings, messages, request, reader, arguments.state, arguments.wait
    _announce(arguments, partial(watch_fleet, *given), named=True)


def _announce(arguments: Namespace, follow: _Follow, named: bool) -> None:
    """With --json, the events, blind devices and warnings are printed at the end instead."""
    events: dict[str, Event] = {}
    coverages: dict[str, Coverage] = {}
    warnings: list[str] = []

    def warn(warning: str) -> None:
        output.warn([warning])
        if arguments.json and len(warnings) < EVENTS_KEPT:
            warnings.append(warning)

    with _signals() as caught, closing(follow(warn, lambda: bool(caught))) as news:
        for each in news:
            if isinstance(each, Coverage):
                coverages[each.feeder] = each
            if not isinstance(each, Event):
                if arguments.health and arguments.jsonl:
                    monitor_output.announce(each, True, named)
            elif arguments.json:
                events[each.id] = each
            else:
                monitor_output.announce(each, arguments.jsonl, named)
    if arguments.json:
        record = {
            "events": [event.to_dict() for event in events.values()],
            "blind": [
                ({"feeder": coverage.feeder} if named else {}) | device.to_dict()
                for coverage in coverages.values()
                for device in coverage.blind
            ],
            "warnings": warnings,
        }
        output.show(True, lambda: record, list)
    if signal.SIGINT in caught:
        raise KeyboardInterrupt


@contextmanager
def _signals() -> Iterator[list[int]]:
    """SIGTERM and Ctrl-C are noted, so that it ends between readings. A second Ctrl-C acts."""
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    before = {n: signal.getsignal(n) for n in (signal.SIGTERM, signal.SIGINT) if is_main}

    def note(number: int, _: object) -> None:
        caught.append(number)
        if number == signal.SIGINT:
            signal.signal(number, signal.default_int_handler)

    for number in before:
        signal.signal(number, note)
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
