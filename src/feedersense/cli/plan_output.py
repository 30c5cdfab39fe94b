"""Evaluations, placements, allocations and studies, as text for a person."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from feedersense.cli.output import ASSUMED_RATES, MOST_FEEDERS, assumed_text, by_feeder, pairs
from feedersense.feeder.assumed import is_assumed
from feedersense.feeder.feeder import assumes_customers, states_rates
from feedersense.feeder.zones import LINE_POWERED_KW
from feedersense.paper import published
from feedersense.wording import counted, listed

if TYPE_CHECKING:
    from feedersense import Allocation, Evaluation, Feeder, Placement
    from feedersense.model.evaluation import OutageError
    from feedersense.model.weighted import Weighted
    from feedersense.study.outcome import Outcome

_MOST_MISSED = 5
_MOST_SCENARIOS = 30
# Above this chance of a false alarm, the text says what that means and how to limit it.
_FREQUENT_ALARMS = 0.05
_COUNTED = {
    "outages": "outages",
    "load": "the load interrupted",
    "customers": "customer interruptions",
}
_ALARM_MEANING = (
    "A false alarm is a snapshot of a healthy feeder in which `detect` reports an outage."
)
_TOO_LIGHT = (
    f"under {LINE_POWERED_KW} kW on the heaviest phase (5 A at 12.47 kV), which is too little "
    "for a line-powered sensor"
)


def _weighted(result: Weighted, feeder: Feeder) -> Iterator[tuple[str, str]]:
    what = _COUNTED[result.asked.weight]
    yield "named correctly", f"{1 - result.error:.1%} of {what} (weighted error {result.error:.4f})"
    faults = f"{result.faults_per_year:,.2f} that open a device"
    yield (
        "faults a year",
        f"{faults}; {result.head_faults_per_year:,.2f} at the head, which are always seen",
    )
    behind = f"{result.missed_kw_per_year:,.0f} kW"
    if result.asked.weight == "customers" or not assumes_customers(feeder):
        behind += f" and {result.missed_customers_per_year:,.1f} customers"
    yield (
        "missed or misnamed",
        f"{result.missed_faults_per_year:,.2f} faults a year, which cut off {behind} in all",
    )
    if result.assumes_rates:
        yield "fault rates", f"assumed: {ASSUMED_RATES}; see --fault-rates and --faults"
    elif result.asked.fault_rates is None and states_rates(feeder):
        yield "fault rates", "as the feeder's source states"


def _figures(result: Evaluation) -> Iterator[str]:
    feeder = result.feeder
    rows = [
        ("max error", f"{result.max_error:.4f} (the highest chance of a wrong answer)"),
        ("mean error", f"{result.mean_error:.4f} (the average chance of a wrong answer)"),
        (
            "false alarms",
            f"at most {result.history['false_alarms_per_year']:g} a year from `monitor`",
        )
        if result.history
        else (
            "false alarm",
            f"{result.false_alarm:.4f} (the chance that a healthy snapshot reports an outage)",
        ),
        ("density", f"{result.density:.1%} of {counted(feeder.devices, 'device')} have a sensor"),
        (
            "edge density",
            f"{result.edge_density:.1%} of {counted(feeder.edges, 'edge')} (outages that differ "
            "in who loses power)",
        ),
    ]
    if result.weighted:  # the plain mean and the density answer the paper's question, not this
        rows = [*_weighted(result.weighted, feeder), rows[2]]
    assumed = assumed_text(result.assumptions)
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
        yield f"  {what}: error {row.error:.3f}, nearest wrong answer: {row.mistaken_for}"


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
        yield "Most often missed or misnamed:"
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
    yield "Sensors, besides the one at the head:" if plan.sensors else "Only the head has a sensor."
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
        yield f"Outages that are missed or misnamed at least half the time ({len(plan.given_up)}):"
        yield from _missed(plan.given_up, plan)
    yield from _cautions([plan])


def _cautions(plans: Sequence[Placement]) -> Iterator[str]:
    """Say what would disappoint a planner who installed these sensors."""
    if any(p.false_alarm > _FREQUENT_ALARMS and p.false_alarm_limit is None for p in plans):
        yield _ALARM_MEANING
        yield "  To limit them, give --false-alarm 0.01, or plan for the monitor with --history."
    if light := [name for plan in plans for name in plan.light_sensors]:
        yield f"At {counted(len(light), 'site')} the line carries {_TOO_LIGHT}: {listed(light, 3)}."
        yield f"  To avoid such sites, give --min-flow {LINE_POWERED_KW}."


def allocation_text(result: Allocation) -> Iterator[str]:
    plans = result.feeders
    weighted = [plan.weighted for plan in plans if plan.weighted]
    new = sum(len(plan.sensors) - len(plan.existing) for plan in plans)
    spent = f", cost {result.cost:,} of {result.budget:,}" if result.budget != new else ""
    yield f"{counted(new, 'new sensor')} on {counted(len(plans), 'feeder')}{spent}"
    what = _COUNTED[weighted[0].asked.weight]
    error = result.weighted_error
    rows = [("named correctly", f"{1 - error:.1%} of {what} (weighted error {error:.4f})")]
    others = [dict(result.curve).get(b) for b in (0, result.curve[-1][0])]
    rows.append(("with no new sensor", f"{1 - (others[0] or 0):.1%}"))
    if result.curve[-1][0] > result.budget:
        rows.append((f"with a budget of {result.curve[-1][0]:,}", f"{1 - (others[1] or 0):.1%}"))
    if any(each.assumes_rates for each in weighted):
        rows.append(("fault rates", f"assumed: {ASSUMED_RATES}; see --fault-rates and --faults"))
    if assumed := assumed_text(plans[0].assumptions):
        rows.append(("assuming", assumed))
    yield from pairs(rows)
    yield "By feeder:"
    lines = [
        (
            plan.feeder.name,
            f"{counted(len(plan.sensors), 'sensor')}, {1 - each.error:.1%} named correctly, "
            f"{each.faults_per_year:,.2f} faults a year, {_alarms(plan.false_alarm)}",
        )
        for plan, each in zip(plans, weighted, strict=True)
    ]
    yield from pairs(lines)
    yield from _cautions(plans)


def _alarms(chance: float) -> str:
    return f"a false alarm in {chance:.1%} of healthy snapshots"


def _headline_text(outcome: Outcome) -> Iterator[str]:
    rows = outcome.headline
    figures = "{density:5.1%}, with a false alarm in {false_alarm:.1%} of healthy snapshots"
    lines = [(row["scenario"], figures.format(**row)) for row in rows]
    lines += outcome.unreached.items()
    if not lines:
        return
    feeders = f"{rows[0]['feeders']}; " if rows else ""
    yield (
        f"Share of devices that need a sensor for a mean error of 10% ({feeders}the paper has 30%):"
    )
    yield from pairs(lines[:_MOST_SCENARIOS])
    if len(lines) > _MOST_SCENARIOS:
        yield f"  and {len(lines) - _MOST_SCENARIOS:,} more; see headline.csv"
    nearest = max((row["mean_error"] for row in rows), default=published.MEAN_ERROR)
    if nearest < published.NEARLY and not any(row["aimed"] for row in rows):
        yield (
            f"  Fewer sensors may do, since these placements have a mean error of {nearest:.1%} "
            "or less."
        )
        yield "  A scenario with `objective: mean` and the target 0.1 finds the fewest."


def _weighted_study_text(outcome: Outcome) -> Iterator[str]:
    lines = []
    for row in outcome.weighted[:MOST_FEEDERS]:
        named = f"{1 - row['weighted_error']:.1%} of {_COUNTED[row['weight']]} named correctly"
        sensors = counted(round(row["sensors"]), "sensor")
        if row["light_sensors"]:
            sensors += f" ({row['light_sensors']:.0f} on light lines)"
        lines.append((row["feeder"], f"{named}, with {sensors} and {_alarms(row['false_alarm'])}"))
    if lines:
        yield "With each outage counted by how often it happens, which the paper does not do:"
        yield from pairs(lines)


def _study_cautions(outcome: Outcome) -> Iterator[str]:
    if any(row["false_alarm"] > _FREQUENT_ALARMS for row in (*outcome.headline, *outcome.weighted)):
        yield _ALARM_MEANING
        yield "  To limit them, give a scenario `false_alarm: 0.01`, or the monitor's `history`."
    if any(row["light_sensors"] for row in outcome.weighted):
        yield f"Light lines carry {_TOO_LIGHT}."
        yield (
            f"  To avoid them, give a scenario `min_flow: {LINE_POWERED_KW}`, or give `place` "
            f"--min-flow {LINE_POWERED_KW}."
        )


def study_text(outcome: Outcome) -> Iterator[str]:
    if not outcome.files:
        return
    sources = ", ".join(f"{source}: {count}" for source, count in outcome.sources.items())
    yield f"Feeders, by the format that was read: {sources}"
    yield from _headline_text(outcome)
    yield from _weighted_study_text(outcome)
    yield from _study_cautions(outcome)
    yield from (f"Failed: {line}" for line in by_feeder(outcome.failed))
    yield "Results, with the failed feeders marked:" if outcome.failed else "Results:"
    yield from (f"  {path}" for path in outcome.files)
