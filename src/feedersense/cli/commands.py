"""One function for each command: read the arguments, call the package, show the result."""

import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense.cli import monitor_output, output, plan_output
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder
from feedersense.formats.options import READ_KEYS
from feedersense.model.assumptions import KEYS, Assumptions, assumptions_in
from feedersense.series.keys import SERIES_KEYS

if TYPE_CHECKING:
    from feedersense import Allocation, Placement, Readings
    from feedersense.live.settings import Request

_INPUTS = (
    "feeder",
    "feeders",
    "loads",
    "sensors",
    "existing",
    "forbid",
    "costs",
    "faults",
    "history",
    "names",
    "readings",
    "messages",
    "state",
)
_OUTPUTS = ("output", "plot", "history_output", "messages_output")
_SEARCH = ("method", "objective", "false_alarm", "existing", "forbid", "costs", "min_flow", "seed")
_WEIGHTS = ("weight", "fault_rates", "faults")
_LEARNING = ("history", "until", "false_alarms_per_year", *SERIES_KEYS)


def inspect(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    if arguments.history is None:
        output.show(arguments.json, feeder.to_dict, lambda: output.feeder_text(feeder))
        return
    report = feedersense.inspect_history(
        feeder, arguments.history, **_given(arguments, *SERIES_KEYS)
    )
    output.warn(report.warnings)
    output.show(
        arguments.json,
        lambda: feeder.to_dict() | {"history": report.to_dict()},
        lambda: (*output.feeder_text(feeder), *monitor_output.history_text(report)),
    )


def reduce(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    feeder.save(arguments.output, spans=arguments.spans)
    output.show(
        arguments.json, feeder.to_dict, lambda: output.feeder_text(feeder), arguments.output
    )


def place(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    _check_plan_outputs(arguments, [feeder])
    with output.progress_bar() as progress:
        plan = feedersense.place(
            feeder,
            arguments.target,
            assumptions=_assumptions(arguments, feeder),
            progress=progress,
            **_given(arguments, "budget", "sites", *_SEARCH, *_LEARNING, *_WEIGHTS),
        )
    output.warn(plan.warnings)
    _hand_over(arguments, plan, [plan])
    if arguments.plot:
        plan.plot(arguments.plot, layout=arguments.layout)
    written = (arguments.output, arguments.plot)
    output.show(arguments.json, plan.to_dict, lambda: plan_output.placement_text(plan), *written)


def allocate(arguments: Namespace) -> None:
    _check_arguments(arguments)
    options = _read_options(arguments)
    feeders = [feedersense.read_feeder(source, **options) for source in arguments.feeders]
    from_reading = {f.name: "; ".join(f.warnings) for f in feeders if f.warnings}
    output.warn(output.by_feeder(from_reading, "`feedersense inspect`"))
    _check_plan_outputs(arguments, feeders)
    given = _given(arguments, "sites", *_SEARCH, *_LEARNING, *_WEIGHTS)
    given["history"] = _histories_by_feeder(arguments.history, feeders)
    with output.progress_bar() as progress:
        result = feedersense.allocate(
            feeders,
            arguments.budget,
            assumptions=Assumptions(**_given_assumptions(arguments)),
            progress=progress,
            **given,
        )
    warnings = {p.feeder.name: "; ".join(p.warnings) for p in result.feeders if p.warnings}
    output.warn([*result.warnings, *output.by_feeder(warnings, "--json")])
    _hand_over(arguments, result, result.feeders)
    if arguments.plot:
        result.plot(arguments.plot)
    text = partial(plan_output.allocation_text, result)
    output.show(arguments.json, result.to_dict, text, arguments.output, arguments.plot)


def _histories_by_feeder(given: str | list[str] | None, feeders: Sequence[Feeder]) -> Any:
    """Read `--history FEEDER=FILE`. Plain files serve every feeder."""
    names = {feeder.name for feeder in feeders}
    texts = [given] if isinstance(given, str) else given or []
    own_files: dict[str, list[str]] = {}
    for text in texts:
        name, _, file = text.partition("=")
        if file and name in names:
            own_files.setdefault(name, []).append(file)
    if own_files and sum(map(len, own_files.values())) < len(texts):
        raise InputError("write every --history as FEEDER=FILE, or none of them")
    return own_files or given


def _check_plan_outputs(arguments: Namespace, feeders: Sequence[Feeder]) -> None:
    from feedersense.placement.handover import check_output

    _check_picture(arguments.plot)
    check_output(arguments.output or "", feeders, arguments.crs)


def _hand_over(
    arguments: Namespace, result: "Placement | Allocation", plans: Sequence["Placement"]
) -> None:
    from feedersense.placement.handover import unplaced_warnings

    if arguments.output:
        result.save(arguments.output, crs=arguments.crs)
        output.warn(unplaced_warnings(arguments.output, plans, arguments.crs))


def evaluate(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    result = feedersense.evaluate(
        feeder, arguments.sensors, **_common(arguments, feeder, *_LEARNING, *_WEIGHTS)
    )
    output.warn(result.warnings)
    output.show(arguments.json, result.to_dict, lambda: plan_output.evaluation_text(result))


def detect(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    result = feedersense.detect(
        feeder,
        arguments.readings,
        placement=arguments.sensors,
        baseline=arguments.baseline,
        dead_band_kw=arguments.dead_band,
        **_common(arguments, feeder, "forecast", "messages", *SERIES_KEYS),
    )
    output.warn(result.warnings)
    if arguments.json and (unexplained := sum(bool(s.problems) for s in result.snapshots)):
        output.warn([f"no hypothesis fits {unexplained} of the snapshots; see their problems"])
    output.show(arguments.json, result.to_dict, lambda: output.detection_text(result))


def monitor(arguments: Namespace) -> None:
    from feedersense.cli import live

    feeder = _feeder(arguments)
    _check_picture(arguments.plot)
    live.monitor(arguments, feeder, _monitor_request(arguments))


def watch(arguments: Namespace) -> None:
    from feedersense.cli import live

    reader = partial(feedersense.read_feeder, **_read_options(arguments))
    live.watch(arguments, reader, _monitor_request(arguments))


def events(arguments: Namespace) -> None:
    log = feedersense.events(arguments.state, open=arguments.open, dismiss=arguments.dismiss)
    text = partial(monitor_output.log_text, log, arguments.open, arguments.dismiss is not None)
    output.show(arguments.json, log.to_dict, text)


def _monitor_request(arguments: Namespace) -> "Request":
    from feedersense.live.settings import Request
    from feedersense.series.options import SeriesOptions

    if arguments.json and arguments.jsonl:
        raise InputError("give --json or --jsonl, not both")
    overrides = _given_assumptions(arguments)
    # A wrong value is refused now, and not for each feeder of a fleet.
    Assumptions(**overrides)
    return Request(
        history=arguments.history,
        placement=arguments.sensors,
        false_alarms_per_year=arguments.false_alarms_per_year,
        overrides=overrides,
        longest_outage=arguments.longest_outage,
        series_options=SeriesOptions(**_given(arguments, *SERIES_KEYS)),
    )


def backtest(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    options = _given(
        arguments,
        "history",
        "start",
        "false_alarms_per_year",
        "gain_error",
        "seed",
        "longest_outage",
        *SERIES_KEYS,
        *_WEIGHTS,
    )
    with output.progress_bar("Replaying") as progress:
        result = feedersense.backtest(
            feeder,
            arguments.sensors,
            assumptions=_for_monitor(arguments, feeder),
            progress=progress,
            **options,
        )
    output.warn(result.warnings)
    output.show(arguments.json, result.to_dict, lambda: monitor_output.backtest_text(result))


def _simulate_days(arguments: Namespace, feeder: Feeder) -> None:
    if arguments.snapshots is not None:
        raise InputError("give --days or --snapshots, not both")
    if not (arguments.output or arguments.history_output or arguments.messages_output):
        raise InputError("name a file to write: --history for the history, -o for the readings")
    given = {
        key: value
        for key, value in _given(arguments, "reading_days", "solar", "conditions").items()
        if value is not None
    }
    made = feedersense.simulate_days(
        feeder,
        arguments.days,
        arguments.sensors or (),
        arguments.open,
        silence=getattr(arguments, "silence", None),
        **given,
        **_common(arguments, feeder, "seed"),
    )
    output.warn(made.readings.warnings)
    gasps = _save_messages(arguments, made.readings)
    if arguments.history_output:
        made.save_history(arguments.history_output)
    if arguments.output:
        made.readings.save(arguments.output)
    summary = {"snapshots": len(made.readings.times), "sensors": made.readings.sensors[1:]}
    summary |= {"open": arguments.open, "seed": arguments.seed, "days": arguments.days}
    summary["outages"] = [outage._asdict() for outage in made.outages]
    summary |= gasps
    text = list(
        monitor_output.simulation_text(made, bool(arguments.history_output), bool(arguments.output))
    )
    written = arguments.history_output, arguments.output, arguments.messages_output
    output.show(arguments.json, lambda: summary, lambda: text, *written)


def simulate(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    if arguments.days is not None:
        _simulate_days(arguments, feeder)
        return
    if any(
        value is not None
        for value in _given(
            arguments, "history_output", "reading_days", "solar", "conditions"
        ).values()
    ):
        raise InputError("--history, --reading-days, --solar and --condition need --days")
    if not (arguments.sensors and arguments.output):
        raise InputError("give --sensors and -o, or else --days")
    readings = feedersense.simulate(
        feeder,
        arguments.sensors,
        arguments.open,
        snapshots=1 if arguments.snapshots is None else arguments.snapshots,
        seed=arguments.seed,
        **_common(arguments, feeder),
    )
    output.warn(readings.warnings)
    gasps = _save_messages(arguments, readings)
    readings.save(arguments.output)
    summary = {"snapshots": len(readings.times), "sensors": readings.sensors[1:]}
    summary |= {"open": arguments.open, "seed": arguments.seed, **gasps}
    text = output.simulation_text(readings, arguments.open)
    written = arguments.output, arguments.messages_output
    output.show(arguments.json, lambda: summary, lambda: text, *written)


def _save_messages(arguments: Namespace, readings: "Readings") -> dict[str, Any]:
    """Write the meters' messages if that is asked for, and return their part of the summary."""
    if not arguments.messages_output:
        if readings.messages is not None:
            output.warn(["the meters' last gasps are not written; name a file with --messages"])
        return {}
    if readings.messages is None:
        raise InputError("--messages needs a --gasp-rate above 0, or a placement that has one")
    readings.save_messages(arguments.messages_output)
    return {"messages": len(readings.messages)}


def study(arguments: Namespace) -> int:
    from feedersense.study.launch import launch

    settings = _given_assumptions(arguments)
    # The jobs load a law, in the folder that they run in.
    assumptions_in(settings)
    if read := {key: value for key, value in _read_options(arguments).items() if value is not None}:
        settings["read"] = read
    if arguments.models:
        settings |= {"feeders": arguments.models, "experiments": False}
    if arguments.fetch or arguments.mirror:
        settings |= {"fetch": True, **({"mirror": arguments.mirror} if arguments.mirror else {})}
    how = {"slurm": arguments.slurm, "keep_stdout": arguments.json, "verbose": arguments.verbose}
    with output.progress_bar("Studying") as progress:
        outcome = launch(settings, arguments.snakemake, progress=progress, **how)
    output.warn(output.by_feeder(outcome.warnings))
    output.show(arguments.json, outcome.to_dict, lambda: plan_output.study_text(outcome))
    return outcome.status


def _read_options(arguments: Namespace) -> dict[str, Any]:
    options = {key: getattr(arguments, key) for key in READ_KEYS}
    return options | {"define": dict(arguments.define) if arguments.define else None}


def _feeder(arguments: Namespace) -> Feeder:
    _check_arguments(arguments)
    feeder = feedersense.read_feeder(arguments.feeder, **_read_options(arguments))
    output.warn(feeder.warnings)
    return feeder


def _check_arguments(arguments: Namespace) -> None:
    checked = Assumptions(**_given_assumptions(arguments))
    # With this, the user's file runs only once.
    if checked.law is not None:
        arguments.law = checked.law
    _keep_inputs(arguments)


def _keep_inputs(arguments: Namespace) -> None:
    """Refuse to write over a file that the same command reads. A placement may be updated."""
    targets = list(filter(None, (getattr(arguments, key, None) for key in _OUTPUTS)))
    for target in targets:
        if list(map(os.path.abspath, targets)).count(os.path.abspath(target)) > 1:
            raise InputError("two outputs name the same file; give each its own", target)
        for key in _INPUTS if os.path.exists(target) else ():
            source = getattr(arguments, key, None)
            updating = key == "existing" and target.endswith(".json")
            files = filter(os.path.exists, source if isinstance(source, list) else [source or ""])
            if not updating and any(os.path.samefile(file, target) for file in files):
                raise InputError("this file is also an input; choose another output", target)


def _given_assumptions(arguments: Namespace) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in KEYS if hasattr(arguments, key)}


def _assumptions(arguments: Namespace, feeder: Feeder) -> Assumptions:
    """The flags given, on top of the placement file's assumptions or the defaults."""
    from feedersense.model.sensors import read_sensors

    recorded = read_sensors(getattr(arguments, "sensors", None), arguments.encoding, feeder)
    return replace(recorded.assumptions or Assumptions(), **_given_assumptions(arguments))


def _for_monitor(arguments: Namespace, feeder: Feeder) -> Assumptions:
    """A placement's prior is for `detect`, and needs no warning unless it is asked for."""
    unused: dict[str, Any] = {"prior": None, "max_outages": 1} | _given_assumptions(arguments)
    return replace(_assumptions(arguments, feeder), **unused)


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def _common(arguments: Namespace, feeder: Feeder, *names: str) -> dict[str, Any]:
    return {"assumptions": _assumptions(arguments, feeder), **_given(arguments, "encoding", *names)}


def _check_picture(path: str | None) -> None:
    """Refuse a wrong name before the work, not after it."""
    if path:
        from feedersense.pictures.style import picture_format

        picture_format(path)
