"""Results as text for a person, or as JSON."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from feedersense.feeder.exposure import RATES
from feedersense.feeder.feeder import assumes_customers, assumes_rates, states_rates
from feedersense.model.assumptions import Assumptions, changed_from_default
from feedersense.wording import counted, listed

if TYPE_CHECKING:
    from feedersense import Detection, Feeder, Readings
    from feedersense.detection.answers import Outage

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
MOST_FEEDERS = 20
ASSUMED_RATES = "{overhead:g} overhead and {underground:g} underground per km and year".format(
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
        ("idle", f"{feeder.idle:,} (devices with no load below them)"),
        (
            "edges",
            f"{feeder.edges:,} (distinct outages, after joining "
            f"{counted(same, 'equivalent device')})",
        ),
        ("load", f"{feeder.load_kw:,.3f} kW"),
        ("unserved", f"{feeder.unserved_kw:,.3f} kW (load that the source does not reach)"),
    ]
    if feeder.length_km is not None:
        rows.append(("line", f"{feeder.length_km:,.2f} km of primary line"))
    if feeder.faults_per_year is not None:
        rows.append(("faults", f"{feeder.faults_per_year:,.2f} a year, {_rates_used(feeder)}"))
    rows.append(("customers", _customers(feeder)))
    if feeder.classes:
        rows.append(("model", ", ".join(f"{k} {n:,}" for k, n in feeder.classes.items() if n)))
    yield from pairs(rows)


def _rates_used(feeder: Feeder) -> str:
    assumed = f"at the assumed rates of {ASSUMED_RATES}"
    if not states_rates(feeder):
        return assumed
    return "as the source states" + f", and elsewhere {assumed}" * assumes_rates(feeder)


def _customers(feeder: Feeder) -> str:
    source = " (none are stated, so each bus with load counts as one)" * assumes_customers(feeder)
    return f"{feeder.customers:,.0f}{source}"


def assumed_text(assumptions: Assumptions) -> str:
    changed = changed_from_default(assumptions)
    return ", ".join(k if v is True else f"{k} {v}" for k, v in changed.items())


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
    if assumed := assumed_text(result.assumptions):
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


def by_feeder(messages: Mapping[str, str], whole_list: str = "feeders.csv") -> list[str]:
    lines = [f"{name}: {message}" for name, message in messages.items()]
    more = [f"and {len(lines) - MOST_FEEDERS:,} more; see {whole_list}"]
    return lines[:MOST_FEEDERS] + more * (len(lines) > MOST_FEEDERS)
