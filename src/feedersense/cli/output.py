"""Results as text for a person, or as JSON."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from feedersense.feeder.assumed import is_assumed
from feedersense.feeder.exposure import RATES
from feedersense.feeder.feeder import assumes_customers, assumes_rates, states_rates
from feedersense.model.assumptions import Assumptions, changed_from_default
from feedersense.paper import published
from feedersense.wording import counted, listed

if TYPE_CHECKING:
    from feedersense import Detection, Evaluation, Feeder, Placement, Readings
    from feedersense.detection.answers import Outage
    from feedersense.model.evaluation import OutageError
    from feedersense.model.weighted import Weighted
    from feedersense.study.outcome import Outcome

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_MOST_MISSED = 5
_MOST_FEEDERS = 20
_MOST_SCENARIOS = 30
_ASSUMED_RATES = "{overhead:g} overhead and {underground:g} underground per km and year".format(
    **RATES
)


def plain(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def complain(kind: str, message: str) -> None:
    print(plain(f"{kind}: {message}"), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        complain("warning", warning)


def show(
    as_json: bool,
    record: Callable[[], Mapping[str, Any]],
    text: Callable[[], Iterable[str]],
    *written: str | None,
) -> None:
    if as_json:
        content = record()
        # Indenting is slow, and nobody reads a thousand snapshots.
        print(json.dumps(content, indent=None if _is_long(content) else 1))
        return
    if lines := [*text(), *(f"Wrote {path}" for path in written if path)]:
        print(plain("\n".join(line.replace("\n", " ") for line in lines)))


def _is_long(content: Mapping[str, Any]) -> bool:
    return any(isinstance(value, list) and len(value) > 1000 for value in content.values())


@contextmanager
def progress_bar(doing: str = "Searching") -> Iterator[Callable[[float], None] | None]:
    """A bar on a terminal, once a search has run for half a second."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    # A fixed size, because a terminal that reports none would otherwise get no bar.
    style: dict[str, Any] = {"bar_format": "{l_bar}{bar}| {elapsed}", "ncols": 60, "nrows": 20}
    with tqdm(total=1.0, desc=doing, leave=False, delay=0.5, **style) as bar:

        def advance(done: float) -> None:
            bar.update(max(0.0, done - bar.n))

        yield advance


def pairs(rows: Sequence[tuple[str, str]]) -> Iterator[str]:
    width = max(len(label) for label, _ in rows)
    return (f"  {label:{width}}  {value}" for label, value in rows)


def feeder_text(feeder: Feeder) -> Iterator[str]:
    yield feeder.name
    same = feeder.devices - feeder.idle - feeder.edges
    rows = [
        ("devices", f"{feeder.devices:,}"),
        ("idle", f"{feeder.idle:,} (no load below)"),
        ("edges", f"{feeder.edges:,} (after joining {counted(same, 'equivalent device')})"),
        ("load", f"{feeder.load_kw:,.3f} kW"),
        ("unserved", f"{feeder.unserved_kw:,.3f} kW"),
    ]
    if feeder.length_km is not None:
        rows.append(("line", f"{feeder.length_km:,.2f} km of primary"))
    if feeder.faults_per_year is not None:
        rows.append(("faults", f"{feeder.faults_per_year:,.2f} a year, {_rates_used(feeder)}"))
    rows.append(("customers", _customers(feeder)))
    if feeder.classes:
        rows.append(("model", ", ".join(f"{k} {n:,}" for k, n in feeder.classes.items() if n)))
    yield from pairs(rows)


def _rates_used(feeder: Feeder) -> str:
    assumed = f"at the assumed rates of {_ASSUMED_RATES}"
    if not states_rates(feeder):
        return assumed
    return "as the source states" + f", and elsewhere {assumed}" * assumes_rates(feeder)


def _customers(feeder: Feeder) -> str:
    source = " (none are stated, so each bus with load counts as one)" * assumes_customers(feeder)
    return f"{feeder.customers:,.0f}{source}"


def _assumed(assumptions: Assumptions) -> str:
    changed = changed_from_default(assumptions)
    return ", ".join(k if v is True else f"{k} {v}" for k, v in changed.items())


def _weighted(result: Weighted, feeder: Feeder) -> Iterator[tuple[str, str]]:
    what = {"outages": "outages", "load": "the load interrupted"}.get(
        result.asked.weight, "customer interruptions"
    )
    yield "located", f"{1 - result.error:.1%} of {what} (weighted error {result.error:.4f})"
    faults = f"{result.faults_per_year:,.2f} that open a device"
    yield "faults a year", f"{faults}; {result.head_faults_per_year:,.2f} at the head, always seen"
    behind = f"{result.missed_kw_per_year:,.0f} kW"
    if result.asked.weight == "customers" or not assumes_customers(feeder):
        behind += f" and {result.missed_customers_per_year:,.1f} customers"
    yield (
        "not located",
        f"{result.missed_faults_per_year:,.2f} a year, which cut off {behind} in all",
    )
    if result.assumes_rates:
        yield "fault rates", f"assumed: {_ASSUMED_RATES}; see --fault-rates and --faults"
    elif result.asked.fault_rates is None and states_rates(feeder):
        yield "fault rates", "as the feeder's source states"


def _figures(result: Evaluation) -> Iterator[str]:
    feeder = result.feeder
    rows = [
        ("max error", f"{result.max_error:.4f}"),
        ("mean error", f"{result.mean_error:.4f}"),
        (
            "false alarms",
            f"at most {result.history['false_alarms_per_year']:g} a year from `monitor`",
        )
        if result.history
        else ("false alarm", f"{result.false_alarm:.4f} (a healthy snapshot reports an outage)"),
        ("density", f"{result.density:.1%} of {counted(feeder.devices, 'device')}"),
        ("edge density", f"{result.edge_density:.1%} of {counted(feeder.edges, 'edge')}"),
    ]
    if result.weighted:  # the plain mean and the density answer the paper's question, not this
        rows = [*_weighted(result.weighted, feeder), rows[2]]
    assumed = _assumed(result.assumptions)
    return pairs(rows + ([("assuming", assumed)] if assumed else []))


def _missed(rows: Iterable[OutageError], result: Evaluation) -> Iterator[str]:
    for row in rows:
        facts = [f"{row.load_kw:,.1f} kW"]
        if result.weighted:
            figures = result.weighted.by_device[row.device or ""]
            if not assumes_customers(result.feeder):
                facts.append(counted(round(figures["customers"]), "customer"))
            facts.append(f"{figures['faults_per_year']:.3f} faults a year")
        what = f"{row.device} ({', '.join(facts)})" if row.device else f"no outage below {row.area}"
        yield f"  {what}: error {row.error:.3f}, nearest rival {row.mistaken_for}"


def evaluation_text(result: Evaluation) -> Iterator[str]:
    sensors = counted(len(result.sensors), "sensor")
    yield f"{result.feeder.name}: {sensors}, {result.hypotheses:,} hypotheses"
    yield from _figures(result)
    weighted = result.weighted
    rows = [row for row in result.errors if not weighted or weighted.counts(row.device)]

    def harm(row: OutageError) -> float:
        return row.error * (weighted.by_device[row.device or ""]["weight"] if weighted else 1)

    worst = sorted(rows, key=harm, reverse=True)[:_MOST_MISSED]
    if missed := [row for row in worst if row.error >= 5e-4]:
        yield "Most often missed:"
        yield from _missed(missed, result)


def placement_text(plan: Placement) -> Iterator[str]:
    new = len(plan.sensors) - len(plan.existing)
    verdict = "proven optimal" if plan.optimal else "not proven optimal"
    if plan.lower_bound and not plan.optimal:
        verdict += f"; at least {plan.lower_bound:,} needed"
    if not plan.meets_target:
        verdict = "the goal is not met"
    extra = f", {new} of them new" if plan.existing else ""
    extra += f", cost {plan.cost:,}" if plan.cost != new else ""
    yield f"{plan.feeder.name}: {counted(len(plan.sensors), 'sensor')}{extra} ({verdict})"
    yield from _figures(plan)
    yield "Sensors, besides the one at the head:" if plan.sensors else "The head's sensor is all."
    assumed = {zone.device for zone in plan.feeder.zones if is_assumed(zone)}
    others = {row.device: row.equivalent for row in plan.errors}
    for name in plan.sensors:
        choice = f" (or {listed(others[name])})" if others.get(name) else ""
        if any(ends := plan.spans.get(name, ())):
            choice = " (the line from {} to {})".format(*ends)
        if name in plan.positions:
            choice += " at {:.10g}, {:.10g}".format(*plan.positions[name])
        choice += " (assumed)" * (name in assumed)
        yield f"  {name}{choice}{' (existing)' if name in plan.existing else ''}"
    if plan.given_up:
        yield f"Given up on, since each is missed at least half the time ({len(plan.given_up)}):"
        yield from _missed(plan.given_up, plan)


def _outage(outage: Outage) -> Iterator[str]:
    same = f" (or {listed(outage.equivalent, 10)})" if outage.equivalent else ""
    lost = f"{outage.load_kw:,.1f} kW lost"
    yield f"  {outage.device}{same}: {lost}, probability {outage.probability:.3f}"
    others = [
        f"{' + '.join(other.devices) or 'no outage'} {other.probability:.3f}"
        for other in outage.alternatives
        if other.probability >= 5e-4
    ]
    if others:
        yield f"    next most likely: {', '.join(others)}"


def detection_text(result: Detection) -> Iterator[str]:
    if assumed := _assumed(result.assumptions):
        yield f"Assuming {assumed}"
    for snapshot in result.snapshots:
        found = [counted(len(snapshot.outages), "outage")] if snapshot.outages else []
        found += ["readings that no hypothesis fits"] if snapshot.problems else []
        title = "Snapshot" if snapshot.time is None else f"Snapshot {snapshot.time}"
        yield f"{title}: {', and '.join(found) or 'no outage'}"
        for outage in snapshot.outages:
            yield from _outage(outage)
        yield from (f"  problem: {problem.message}" for problem in snapshot.problems)
        yield from (f"  note: {note}" for note in snapshot.notes)


def simulation_text(readings: Readings, opened: Sequence[str]) -> list[str]:
    sensors = counted(len(readings.sensors) - 1, "sensor")
    state = f"{listed(opened)} open" if opened else "nothing open"
    return [f"{counted(len(readings.times), 'snapshot')} of the head and {sensors}, with {state}"]


def by_feeder(messages: Mapping[str, str]) -> list[str]:
    lines = [f"{name}: {message}" for name, message in messages.items()]
    more = [f"and {len(lines) - _MOST_FEEDERS:,} more; see feeders.csv"]
    return lines[:_MOST_FEEDERS] + more * (len(lines) > _MOST_FEEDERS)


def _headline_text(outcome: Outcome) -> Iterator[str]:
    rows = outcome.headline
    figures = "{density:5.1%}, with a false alarm in {false_alarm:.1%} of healthy snapshots"
    lines = [(row["scenario"], figures.format(**row)) for row in rows]
    lines += outcome.unreached.items()
    if not lines:
        return
    feeders = f"{rows[0]['feeders']}; " if rows else ""
    yield f"Density for a mean error of 10% ({feeders}the paper has 30%):"
    yield from pairs(lines[:_MOST_SCENARIOS])
    if len(lines) > _MOST_SCENARIOS:
        yield f"  and {len(lines) - _MOST_SCENARIOS:,} more; see headline.csv"
    nearest = max((row["mean_error"] for row in rows), default=published.MEAN_ERROR)
    if nearest < published.NEARLY and not any(row["aimed"] for row in rows):
        yield f"  It takes at most that: these have a mean error of {nearest:.1%} or less."
        yield "  A scenario with `objective: mean` and the target 0.1 finds the fewest."


def study_text(outcome: Outcome) -> Iterator[str]:
    if outcome.files:
        sources = ", ".join(f"{source}: {count}" for source, count in outcome.sources.items())
        yield f"Feeders by source: {sources}"
        yield from _headline_text(outcome)
        if rows := outcome.weighted[:_MOST_FEEDERS]:
            yield "For the outages that really happen, which is another question:"
            located = "{share:.1%} located by {weight}, with {count}"
            counts = (counted(round(row["sensors"]), "sensor") for row in rows)
            yield from pairs(
                [
                    (r["feeder"], located.format(share=1 - r["weighted_error"], count=n, **r))
                    for r, n in zip(rows, counts, strict=True)
                ]
            )
        yield from (f"Failed: {line}" for line in by_feeder(outcome.failed))
        yield "Results, with the failed feeders marked:" if outcome.failed else "Results:"
        yield from (f"  {path}" for path in outcome.files)
