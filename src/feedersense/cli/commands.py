"""One function for each command: read the arguments, call the package, show the result."""

import os
from argparse import Namespace
from dataclasses import replace
from typing import Any

import feedersense
from feedersense.cli import output
from feedersense.errors import InputError
from feedersense.feeder.feeder import Feeder, tree_of
from feedersense.formats.options import READ_KEYS
from feedersense.model.assumptions import KEYS, Assumptions

_INPUTS = ("feeder", "loads", "sensors", "existing", "forbid", "costs")


def inspect(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    output.show(arguments.json, feeder.to_dict, lambda: output.feeder_text(feeder))


def reduce(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    feeder.save(arguments.output)
    output.show(
        arguments.json, feeder.to_dict, lambda: output.feeder_text(feeder), arguments.output
    )


def place(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    if arguments.plot:
        from feedersense.pictures.style import picture_format

        picture_format(arguments.plot)  # refuse a wrong name before the search, not after it
    names = ("budget", "method", "objective", "false_alarm", "existing", "forbid", "costs", "seed")
    with output.progress_bar() as progress:
        plan = feedersense.place(
            feeder,
            arguments.target,
            assumptions=_assumptions(arguments, feeder),
            encoding=arguments.encoding,
            progress=progress,
            **{name: getattr(arguments, name) for name in names},
        )
    output.warn(plan.warnings)
    if arguments.output:
        plan.save(arguments.output)
    if arguments.plot:
        plan.plot(arguments.plot)
    written = (arguments.output, arguments.plot)
    output.show(arguments.json, plan.to_dict, lambda: output.placement_text(plan), *written)


def evaluate(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    result = feedersense.evaluate(feeder, arguments.sensors, **_common(arguments, feeder))
    output.warn(result.warnings)
    output.show(arguments.json, result.to_dict, lambda: output.evaluation_text(result))


def detect(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    result = feedersense.detect(
        feeder,
        arguments.readings,
        placement=arguments.sensors,
        baseline=arguments.baseline,
        dead_band_kw=arguments.dead_band,
        **_common(arguments, feeder),
    )
    output.warn(result.warnings)
    if arguments.json and (unexplained := sum(bool(s.problems) for s in result.snapshots)):
        output.warn([f"no hypothesis fits {unexplained} of the snapshots; see their problems"])
    output.show(arguments.json, result.to_dict, lambda: output.detection_text(result))


def simulate(arguments: Namespace) -> None:
    feeder = _feeder(arguments)
    readings = feedersense.simulate(
        feeder,
        arguments.sensors,
        arguments.open,
        snapshots=arguments.snapshots,
        seed=arguments.seed,
        **_common(arguments, feeder),
    )
    output.warn(readings.warnings)
    readings.save(arguments.output)
    summary = {"snapshots": len(readings.times), "sensors": readings.sensors[1:]}
    summary |= {"open": arguments.open, "seed": arguments.seed}
    text = output.simulation_text(readings, arguments.open)
    output.show(arguments.json, lambda: summary, lambda: text, arguments.output)


def study(arguments: Namespace) -> int:
    from feedersense.study.launch import launch

    Assumptions(**_given_assumptions(arguments))
    settings = _given_assumptions(arguments)
    if read := {key: value for key, value in _read_options(arguments).items() if value is not None}:
        settings["read"] = read
    if arguments.models:
        settings |= {"feeders": arguments.models, "experiments": False}
    if arguments.fetch or arguments.mirror:
        settings |= {"fetch": True, **({"mirror": arguments.mirror} if arguments.mirror else {})}
    outcome = launch(
        settings, arguments.snakemake, slurm=arguments.slurm, keep_stdout=arguments.json
    )
    output.warn(output.by_feeder(outcome.warnings))
    output.show(arguments.json, outcome.to_dict, lambda: output.study_text(outcome))
    return outcome.status


def _read_options(arguments: Namespace) -> dict[str, Any]:
    options = {key: getattr(arguments, key) for key in READ_KEYS}
    return options | {"define": dict(arguments.define) if arguments.define else None}


def _feeder(arguments: Namespace) -> Feeder:
    Assumptions(**_given_assumptions(arguments))
    _keep_inputs(arguments)
    feeder = feedersense.read_feeder(arguments.feeder, **_read_options(arguments))
    output.warn(feeder.warnings)
    return feeder


def _keep_inputs(arguments: Namespace) -> None:
    """Refuse to write over a file that the same command reads. A placement may be updated."""
    for target in filter(None, (getattr(arguments, key, None) for key in ("output", "plot"))):
        for key in _INPUTS if os.path.exists(target) else ():
            source = getattr(arguments, key, None)
            updating = key == "existing" and target.endswith(".json")
            if (
                source
                and os.path.exists(source)
                and os.path.samefile(source, target)
                and not updating
            ):
                raise InputError("this file is also an input; choose another output", target)


def _given_assumptions(arguments: Namespace) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in KEYS if hasattr(arguments, key)}


def _assumptions(arguments: Namespace, feeder: Feeder) -> Assumptions:
    """The flags given, on top of the placement file's assumptions or the defaults."""
    from feedersense.model.sensors import sensor_list

    named = getattr(arguments, "sensors", None) or ()
    recorded = sensor_list(tree_of(feeder), named, arguments.encoding).assumptions
    return replace(recorded or Assumptions(), **_given_assumptions(arguments))


def _common(arguments: Namespace, feeder: Feeder) -> dict[str, Any]:
    return {"assumptions": _assumptions(arguments, feeder), "encoding": arguments.encoding}
