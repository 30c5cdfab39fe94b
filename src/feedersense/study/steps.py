"""What each rule does. A step takes its task, inputs and outputs, and yields its log's lines.

Each imports what it needs itself: a batch starts thousands of jobs, and most need little.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import feedersense
from feedersense.errors import FeedersenseError
from feedersense.feeder import catalog
from feedersense.files.atomic import write_json, write_text
from feedersense.files.tables import Layout, read_table
from feedersense.formats.kinds import GLM, files_used
from feedersense.study import paths
from feedersense.study.leftovers import checksum, placed, remove_departed
from feedersense.wording import counted, listed

Task = dict[str, Any]
_CRASHED = "crashed, or ran out of memory; see logs/"
Inputs = dict[str, list[Path]]  # by the names that the rule gives them


def obtain(task: Task, inputs: Inputs, model: Path) -> Iterator[str]:
    from feedersense.study import fetch

    fetch.obtain(task["url"], task["sha256"], model, task["mirror"])
    yield f"obtained {model}, and its checksum matches"


def reduce(task: Task, inputs: Inputs, table: Path, summary: Path, sites: Path) -> Iterator[str]:
    path, options = Path(task["path"]), task["options"]
    try:
        if task["problem"]:
            raise FeedersenseError(task["problem"])
        feeder = feedersense.read_feeder(path, **options)
    except FeedersenseError as error:
        yield from _unread(task, str(error), table, summary, sites)
        return
    files = files_used(path, task["origin"], options.get("define"), options.get("encoding"))
    files += [Path(options["loads"])] if "loads" in options else []
    checksums = [(file.name, checksum(file)) for file in files]
    entry = catalog.taxonomy().get(task["name"])
    if entry and task["origin"] == GLM and checksums[0][1] != entry.sha256:
        changed = "this model's checksum differs from the catalog's"
        feeder = replace(feeder, warnings=(*feeder.warnings, changed))
    feeder.save(table)
    feeder.save(sites, spans=True)
    write_json(
        summary, feeder.to_dict() | _about(task) | {"checksums": checksums} | _written(table, sites)
    )
    yield f"read {path} ({task['origin']}): {counted(feeder.devices, 'device')}"
    yield from (f"warning: {warning}" for warning in feeder.warnings)


def reduce_crashed(
    task: Task, inputs: Inputs, table: Path, summary: Path, sites: Path
) -> Iterator[str]:
    yield from _unread(task, f"reading it {_CRASHED}", table, summary, sites)
    _try_again(summary)


def _unread(task: Task, cause: str, table: Path, summary: Path, sites: Path) -> Iterator[str]:
    write_text(table, "")
    write_text(sites, "")
    write_json(summary, _about(task) | {"error": cause} | _written(table, sites))
    yield f"error: {cause}"


def _about(task: Task) -> dict[str, str]:
    return {"feeder": task["name"], "source": task["origin"], "file": Path(task["path"]).name}


def _try_again(output: Path) -> None:
    """A crash may not repeat, so the next study is to run this job again."""
    write_text(output.with_name(output.name + paths.CRASHED), "")


def _written(table: Path, sites: Path) -> dict[str, str]:
    return {"table_sha256": checksum(table), "sites_sha256": checksum(sites)}


def place(task: Task, inputs: Inputs, done: Path) -> Iterator[str]:
    folder, written = done.parent, {}
    for file in placed(folder):
        if not any(map(file.samefile, task["inputs"])):
            file.unlink()
    for name, content in _placements(task, inputs):
        write_json(folder / name, content)
        written[name] = checksum(folder / name)
        write_json(folder / paths.WRITTEN, written)
        if name == paths.FAILURES:
            yield from (f"error: {error}" for error in content["errors"])
        else:
            yield f"{name}: {counted(len(content['sensors']), 'sensor')}"
            yield from (f"warning: {warning}" for warning in content["warnings"])
    write_json(done, written)


def place_crashed(task: Task, inputs: Inputs, done: Path) -> Iterator[str]:
    failures, record = done.parent / paths.FAILURES, done.parent / paths.WRITTEN
    written = json.loads(record.read_bytes()) if record.exists() else {}
    write_json(failures, {"errors": [cause := f"the scenario {done.parent.name} {_CRASHED}"]})
    write_json(record, written | {failures.name: checksum(failures)})
    write_json(done, {failures.name: checksum(failures)})
    _try_again(done)
    yield f"error: {cause}"


def _placements(task: Task, inputs: Inputs) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and content of each file. There are none if the feeder could not be read."""
    from feedersense.model.assumptions import KEYS, assumptions_in

    summary = json.loads(inputs["summary"][0].read_bytes())
    if "error" in summary:
        return
    source, reading = task.get("model", (inputs["sites"][0], {}))
    feeder = feedersense.read_feeder(source, **reading)
    feeder = replace(feeder, name=summary["feeder"], classes=summary["classes"])
    options = {key: value for key, value in task["options"].items() if key not in KEYS}
    lacks_faults = feeder.faults_per_year is None and "faults" not in options
    if "weight" in options and lacks_faults and task.get("if_known"):
        return
    failures = []
    for target, budget in task["goals"]:
        name = paths.placement_name(target, budget)
        try:
            assumptions = assumptions_in(task["options"])
            content = _placed(feeder, target, budget=budget, assumptions=assumptions, **options)
        except FeedersenseError as error:
            failures.append(str(error))
        else:
            yield name, content
    if failures:
        yield paths.FAILURES, {"errors": failures}


def _placed(feeder: "feedersense.Feeder", target: float | None, **options: Any) -> dict[str, Any]:
    if "history" not in options:
        return feedersense.place(feeder, target, **options).to_dict()
    from feedersense.study.proving import placed_and_tested

    return placed_and_tested(feeder, target, options)


def aggregate(
    task: Task, inputs: Inputs, feeders: Path, densities: Path, backtests: Path
) -> Iterator[str]:
    from feedersense.study import aggregation

    files = iter(inputs.get("summaries", ())), iter(inputs.get("placements", ()))
    listing, curves, tested = aggregation.gather(task["feeders"], task["goals"], *files)
    aggregation.write_frame(backtests, tested)
    aggregation.write_frame(feeders, listing)
    aggregation.write_frame(densities, curves)
    yield f"{counted(len(listing), 'feeder')}, {counted(len(curves), 'placement')}"
    staying = {key: scenarios for _, key, scenarios in task["feeders"] if scenarios is not None}
    if removed := remove_departed(feeders.parents[1], staying, task["inputs"]):
        yield f"removed {counted(removed, 'file')} of feeders and scenarios that have left"


def headline(task: Task, inputs: Inputs, table: Path, figure: Path) -> Iterator[str]:
    from feedersense.paper import headlines, published
    from feedersense.pictures.curves import density_against_error
    from feedersense.pictures.style import save_figure
    from feedersense.study import aggregation

    densities = aggregation.read_frame(inputs["densities"][0])
    densities = densities[densities["weight"].isna()]  # those answer another question
    rows = headlines.headline(densities, task["own"])
    aggregation.write_frame(table, rows, decimals=4)
    point = published.MEAN_ERROR, published.DENSITY
    save_figure(density_against_error(densities, task["own"] or published.FEEDERS, point), figure)
    yield counted(len(rows), "headline row")


def report(task: Task, inputs: Inputs, page: Path) -> Iterator[str]:
    from feedersense.pictures.report import render
    from feedersense.study.report_data import report_data

    write_text(page, render(report_data(task, inputs), inputs["curves"][0].read_bytes()))
    yield f"wrote {page}"


def experiment(task: Task, inputs: Inputs, table: Path) -> Iterator[str]:
    from feedersense.paper import experiments
    from feedersense.study import aggregation

    rows = getattr(experiments, task["name"])(task["seed"])
    aggregation.write_frame(table, rows)
    yield counted(len(rows), "row")


def sensitivity(task: Task, inputs: Inputs, table: Path) -> Iterator[str]:
    from feedersense.paper import headlines
    from feedersense.study import aggregation

    readable = [path for path in inputs["tables"] if path.stat().st_size]
    if len(readable) < len(inputs["tables"]):
        raise FeedersenseError(
            f"one of the paper's feeders could not be read; see {paths.FEEDER_LIST}"
        )
    rows = headlines.sensitivity([feedersense.read_feeder(path) for path in readable])
    aggregation.write_frame(table, rows, decimals=4)
    yield counted(len(rows), "row")


def claims(task: Task, inputs: Inputs, table: Path, *pictures: Path) -> Iterator[str]:
    from feedersense.paper import figures, verdicts
    from feedersense.pictures.style import save_figure
    from feedersense.study import aggregation

    frames = {path.stem: aggregation.read_frame(path) for path in inputs["tables"]}
    aggregation.write_frame(table, verdicts.claims(frames))
    for picture in pictures:
        save_figure(getattr(figures, picture.stem)(frames), picture)
    yield counted(len(pictures), "figure")


def check(task: Task, inputs: Inputs, stamp: Path) -> Iterator[str]:
    if failed := [
        f"{row['feeder']}: {row['error']}"
        for row in feeder_rows(inputs["feeders"][0])
        if row["error"]
    ]:
        summary = f"{counted(len(failed), 'feeder')} failed, and {stamp.parent}/ holds the others"
        raise FeedersenseError(f"{summary}. {listed(failed, most=3)}")
    write_text(stamp, "")
    yield "no feeder failed"


def feeder_rows(path: Path) -> list[dict[str, str]]:
    """The source, warnings and error of each feeder in the last tables written."""
    columns = ("feeder", "source", "warnings", "error")
    table = read_table(path, Layout(columns))
    rows = zip(*map(table.names, columns), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
