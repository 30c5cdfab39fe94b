"""What each rule does. A step takes its task and outputs, and yields the lines of its log.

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


def obtain(task: Task, model: Path) -> Iterator[str]:
    from feedersense.study import fetch

    fetch.obtain(task["url"], task["sha256"], model, task["mirror"])
    yield f"obtained {model}, and its checksum matches"


def reduce(task: Task, table: Path, summary: Path, sites: Path) -> Iterator[str]:
    path, options = Path(task["path"]), task["options"]
    record = {"feeder": task["name"], "source": task["origin"], "file": path.name}
    try:
        if task["problem"]:
            raise FeedersenseError(task["problem"])
        feeder = feedersense.read_feeder(path, **options)
    except FeedersenseError as error:
        write_text(table, "")
        write_text(sites, "")
        write_json(summary, record | {"error": str(error)} | _written(table, sites))
        yield f"error: {error}"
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
        summary, feeder.to_dict() | record | {"checksums": checksums} | _written(table, sites)
    )
    yield f"read {path} ({task['origin']}): {counted(feeder.devices, 'device')}"
    yield from (f"warning: {warning}" for warning in feeder.warnings)


def _written(table: Path, sites: Path) -> dict[str, str]:
    return {"table_sha256": checksum(table), "sites_sha256": checksum(sites)}


def place(task: Task, done: Path) -> Iterator[str]:
    folder, written = done.parent, {}
    for file in placed(folder):
        if not any(map(file.samefile, task["inputs"])):
            file.unlink()
    for name, content in _placements(task):
        write_json(folder / name, content)
        written[name] = checksum(folder / name)
        write_json(folder / paths.WRITTEN, written)
        if name == paths.FAILURES:
            yield from (f"error: {error}" for error in content["errors"])
        else:
            yield f"{name}: {counted(len(content['sensors']), 'sensor')}"
            yield from (f"warning: {warning}" for warning in content["warnings"])
    write_json(done, written)


def _placements(task: Task) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and content of each file. There are none if the feeder could not be read."""
    from feedersense.model.assumptions import KEYS, assumptions_in

    summary = json.loads(paths.summary(task["key"]).read_bytes())
    if "error" in summary:
        return
    table = feedersense.read_feeder(paths.sites(task["key"]))
    feeder = replace(table, name=summary["feeder"], classes=summary["classes"])
    options = {key: value for key, value in task["options"].items() if key not in KEYS}
    failures = []
    for target, budget in task["goals"]:
        name = paths.placement_name(target, budget)
        try:
            assumptions = assumptions_in(task["options"])
            plan = feedersense.place(
                feeder, target, budget=budget, assumptions=assumptions, **options
            )
        except FeedersenseError as error:
            failures.append(str(error))
        else:
            yield name, plan.to_dict()
    if failures:
        yield paths.FAILURES, {"errors": failures}


def aggregate(task: Task, feeders: Path, densities: Path) -> Iterator[str]:
    from feedersense.study import aggregation

    listing, curves = aggregation.gather(task["feeders"], task["goals"])
    aggregation.write_frame(feeders, listing)
    aggregation.write_frame(densities, curves)
    yield f"{counted(len(listing), 'feeder')}, {counted(len(curves), 'placement')}"
    staying = {key: scenarios for _, key, scenarios in task["feeders"] if scenarios is not None}
    if removed := remove_departed(staying, task["inputs"]):
        yield f"removed {counted(removed, 'file')} of feeders and scenarios that have left"


def headline(task: Task, table: Path, figure: Path) -> Iterator[str]:
    from feedersense.paper import headlines, published
    from feedersense.pictures.curves import density_against_error
    from feedersense.pictures.style import save_figure
    from feedersense.study import aggregation

    densities = aggregation.read_frame(paths.DENSITIES)
    rows = headlines.headline(densities)
    aggregation.write_frame(table, rows, decimals=4)
    point = published.MEAN_ERROR, published.DENSITY
    save_figure(density_against_error(densities, published.FEEDERS, point), figure)
    yield counted(len(rows), "headline row")


def report(task: Task, page: Path) -> Iterator[str]:
    from feedersense.pictures.report import render
    from feedersense.study.report_data import report_data

    data = report_data(task["keys"], task["draw"], task["settings"])
    write_text(page, render(data, paths.CURVES.read_bytes()))
    yield f"wrote {page}"


def experiment(task: Task, table: Path) -> Iterator[str]:
    from feedersense.paper import experiments
    from feedersense.study import aggregation

    rows = getattr(experiments, task["name"])(task["seed"])
    aggregation.write_frame(table, rows)
    yield counted(len(rows), "row")


def sensitivity(task: Task, table: Path) -> Iterator[str]:
    from feedersense.paper import headlines
    from feedersense.study import aggregation

    readable = [path for path in task["tables"] if Path(path).stat().st_size]
    if len(readable) < len(task["tables"]):
        raise FeedersenseError(
            f"one of the paper's feeders could not be read; see {paths.FEEDER_LIST}"
        )
    rows = headlines.sensitivity([feedersense.read_feeder(path) for path in readable])
    aggregation.write_frame(table, rows, decimals=4)
    yield counted(len(rows), "row")


def claims(task: Task, table: Path, *pictures: Path) -> Iterator[str]:
    from feedersense.paper import figures, verdicts
    from feedersense.pictures.style import save_figure
    from feedersense.study import aggregation

    frames = {name: aggregation.read_frame(paths.experiment(name)) for name in paths.EXPERIMENTS}
    frames["sensitivity"] = aggregation.read_frame(paths.SENSITIVITY)
    aggregation.write_frame(table, verdicts.claims(frames))
    for picture in pictures:
        save_figure(getattr(figures, picture.stem)(frames), picture)
    yield counted(len(pictures), "figure")


def check(task: Task, stamp: Path) -> Iterator[str]:
    if failed := [f"{row['feeder']}: {row['error']}" for row in feeder_rows() if row["error"]]:
        summary = f"{counted(len(failed), 'feeder')} failed, and {paths.RESULTS}/ holds the others"
        raise FeedersenseError(f"{summary}. {listed(failed, most=3)}")
    write_text(stamp, "")
    yield "no feeder failed"


def feeder_rows() -> list[dict[str, str]]:
    """The source, warnings and error of each feeder in the last tables written."""
    columns = ("feeder", "source", "warnings", "error")
    table = read_table(paths.FEEDER_LIST, Layout(columns))
    rows = zip(*map(table.names, columns), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
