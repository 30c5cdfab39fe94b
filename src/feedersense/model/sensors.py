"""Lists of sensors: the JSON or the table that `place` writes, or one device on each line."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder.edges import EdgeTree
from feedersense.feeder.feeder import Feeder, check_type, spellings_for, tree_of
from feedersense.feeder.table import ENDS
from feedersense.files.tables import Layout, has_header, parse_table, unescape
from feedersense.files.text import FilePath, Text, read_text
from feedersense.model.assumptions import (
    Assumptions,
    assumptions_in,
    describe_law,
    from_words,
    is_same_law,
    reminders,
    users_law_name,
    with_silence,
)
from feedersense.wording import Spellings, listed, quoted

# A placement has the lowest format that holds it, so that as many releases as possible can read it.
_PLAIN_FORMAT = 1
_FORMAT_WITH_LAW = 2
_FORMAT_WITH_GASPS = 3

# Two maximum errors that differ by less than this may differ only in how they were integrated.
_NOTABLE_DIFFERENCE = 0.005

Devices = FilePath | Iterable[str]  # a file, or the names themselves

# What `place -o plan.csv` writes. Of these, only the device and the assumptions are read back.
LIST_COLUMNS = ("device", "kind", "status", "equivalent", "fed_from", "phases", "load_kw")
LIST_LAYOUT = Layout(
    ("device",),
    (*LIST_COLUMNS[1:], *ENDS, "x", "y", "cost", "assumptions", "feeder"),
    synonyms={"sensor": "device", "sensors": "device", "name": "device"},
)
_JSON = re.compile(r'\s*[\[{]\s*(?:["\]}]|$)')

_Named = list[tuple[str, int | None]]  # with each one's line


@dataclass(frozen=True)
class SensorList:
    """Names, with what a placement says of how they were chosen."""

    named: _Named
    path: Path | None = None
    assumptions: Assumptions | None = None
    warnings: tuple[str, ...] = ()
    record: Mapping[str, Any] = field(default_factory=dict)

    def under(
        self, given: Assumptions | None, silence: str | None = None
    ) -> tuple[Assumptions, tuple[str, ...]]:
        """The assumptions to use, and all the warnings so far."""
        assumptions = with_silence(given or self.assumptions or Assumptions(), silence)
        warnings = [*self.warnings, *reminders(assumptions)]
        if self.assumptions and not is_same_law(self.assumptions, assumptions):
            made_under = describe_law(self.assumptions)
            used = describe_law(assumptions)
            used += ", which now gives other values" if used == made_under else ""
            warnings.append(f"{self._subject} was made under {made_under}, but this uses {used}")
        return assumptions, tuple(warnings)

    @property
    def _subject(self) -> str:
        return self.path.name if self.path else "the placement"

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.named]

    def on(self, tree: EdgeTree) -> tuple[frozenset[int], tuple[str, ...]]:
        """The edges, without the head, which is always measured; and any warning."""
        edges, idle = set(), []
        for name, line in self.named:
            try:
                edge = tree.find(name)
            except InputError as error:
                raise InputError(error.cause, self.path, line) from None
            if edge is None:
                idle.append(name)
            elif edge:
                edges.add(edge)
        return frozenset(edges), (idle_warning(idle),) if idle else ()

    @property
    def history(self) -> Mapping[str, Any]:
        found = self.record.get("history")
        return found if isinstance(found, Mapping) else {}

    @property
    def alarms_per_year(self) -> Any:
        return self.history.get("false_alarms_per_year")

    def for_detect(self, feeder: Feeder) -> tuple[str, ...]:
        """A warning if the errors that a placement states are not `detect`'s on this feeder."""
        subject = self._subject
        if self.history:
            return (
                f"{subject} was made from a history, and the errors that it states are `monitor`'s",
            )
        if _is_for(tree_of(feeder), self.record, self.assumptions or Assumptions()):
            return ()
        return (
            f"{subject} was made for another feeder, or with other loads, so the errors that it "
            "states do not hold here; check --at and --loads",
        )

    def differing_error(self, assumptions: Assumptions, max_error: float) -> tuple[str, ...]:
        """A warning if a file states another error than the one found under its own assumptions.

        Earlier releases did not record a law that a subclass of `Assumptions` gave.
        """
        stated = self.record.get("max_error")
        is_comparable = assumptions == self.assumptions and isinstance(stated, float)
        if not is_comparable or abs(self.record["max_error"] - max_error) < _NOTABLE_DIFFERENCE:
            return ()
        return (
            f"{self._subject} states a maximum error of {stated:.3f}, and not {max_error:.3f}; "
            "it was edited, or made under a law that it does not record",
        )


def read_sensors(source: Any, encoding: str | None, feeder: Feeder) -> SensorList:
    """From a file, a placement, a collection of names, or None."""
    check_type(feeder)
    if not isinstance(source, str | os.PathLike):
        names = getattr(source, "sensors", () if source is None else source)
        found = SensorList([(str(name), None) for name in names])
        if assumptions := getattr(source, "assumptions", None):
            record: dict[str, Any] = {"history": source.history}
            record |= source.weighted.asked.to_dict() if source.weighted else {}
            if source.feeder is not feeder:
                record["feeder_digest"] = digest(tree_of(source.feeder), assumptions)
            return replace(found, assumptions=assumptions, record=record)
        return found
    text = read_text(source, encoding)
    known = spellings_for(feeder, filter(None, map(str.strip, text.content.split("\n"))))
    path = text.path
    first_line = text.content.lstrip().partition("\n")[0].strip()
    if path.suffix.lower() == ".json" or (is_json(text) and not known.get(first_line)):
        record = _of_feeder(records_in(text), feeder.name, path)
        named, assumptions = _from_record(record, path)
        return SensorList(named, path, assumptions, tuple(text.guess_warnings()), record)
    named, assumptions, warnings = _from_lines(known, text, feeder.name)
    warnings += [] if named else [f"{path.name} names no device"]
    return SensorList(named, path, assumptions, tuple(warnings))


def placement_format(assumptions: Assumptions) -> int:
    if assumptions.gasp_rate:
        return _FORMAT_WITH_GASPS
    return _FORMAT_WITH_LAW if users_law_name(assumptions) else _PLAIN_FORMAT


def digest(tree: EdgeTree, assumptions: Assumptions) -> str:
    """Of all in a feeder that its errors depend on. A model and its table have the same."""
    lines = []
    for edge, (name, parent, chain) in enumerate(
        zip(tree.names, tree.parent, tree.chains, strict=True)
    ):
        zone = chain[-1]
        figures = [zone.load_kw, -1 if zone.sigma_kw is None else zone.sigma_kw, zone.unmetered_kw]
        figures += (zone.phase_kw or ()) if assumptions.per_phase else ()
        figures += [tree.customers[edge]] if assumptions.gasp_rate else []
        lines.append(f"{name} {parent} " + " ".join(f"{round(kw, 9):.6g}" for kw in figures))
    return hashlib.sha256("\n".join(lines).encode("utf-8", "replace")).hexdigest()[:16]


def _is_for(tree: EdgeTree, record: Mapping[str, Any], assumptions: Assumptions) -> bool:
    if "feeder_digest" in record:
        return bool(record["feeder_digest"] == digest(tree, assumptions))
    try:  # the first release recorded only the load that each outage loses
        lost = {row["device"]: float(row["load_kw"]) for row in record["errors"] if row["device"]}
    except (KeyError, TypeError, ValueError, OverflowError):
        return True
    ours = zip(tree.names[1:], tree.below_kw[1:], strict=True)
    return len(lost) == len(tree) - 1 and all(
        abs(lost.get(name, -1) - kw * assumptions.load_scale) < 1e-5 for name, kw in ours
    )


def idle_warning(names: Iterable[str]) -> str:
    return f"these devices are ignored, because there is no load below them: {listed(names)}"


def is_json(text: Text) -> bool:
    return bool(_JSON.match(text.content))


def records_in(text: Text) -> list[dict[str, Any]]:
    """Return a record for each feeder of a placement, an allocation, or a list as GeoJSON."""
    try:
        content = json.loads(text.content)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", text.path, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is too deep or too large", text.path) from None
    if not isinstance(content, dict):
        return [{"sensors": content}]
    try:
        if "sensors" not in content and "features" in content:
            return _records_of_features(content["features"])
        if "sensors" not in content and content.get("feeders"):
            return [dict(record) for record in content["feeders"]]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError("this JSON is not as `place` or `allocate` writes it", text.path) from None
    return [content]


def _records_of_features(features: Any) -> list[dict[str, Any]]:
    records: dict[str | None, dict[str, Any]] = {}
    for properties in (feature["properties"] for feature in features):
        name = properties.get("feeder")
        record = records.setdefault(name, {"feeder": name, "sensors": []})
        record["sensors"].append(properties["device"])
        if words := properties.get("assumptions"):
            record["assumptions"] = from_words(words).to_dict()
    return list(records.values()) or [{"sensors": []}]


def _of_feeder(records: list[dict[str, Any]], name: str, path: Path) -> dict[str, Any]:
    names = [str(record.get("feeder")) for record in records]
    if len(records) > 1 and name not in names:
        cause = f"it is for the feeders {listed(names)}, and not for {quoted(name)}"
        raise InputError(cause, path)
    return records[names.index(name) if name in names else 0]


def _from_record(record: dict[str, Any], path: Path) -> tuple[_Named, Assumptions | None]:
    if record.get("format", 1) not in (_PLAIN_FORMAT, _FORMAT_WITH_LAW, _FORMAT_WITH_GASPS):
        raise InputError(f"format {record['format']!r} needs a newer feedersense", path)
    # A study writes one of these keys in place of a placement that it could not make.
    if "sensors" not in record and (cause := record.get("error") or record.get("skipped")):
        raise InputError(f"the study made no placement here: {cause}", path)
    names, settings = record.get("sensors"), record.get("assumptions")
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError('"sensors" must be a list of device names', path)
    if not isinstance(settings, dict | None):
        raise InputError('"assumptions" must be an object', path)
    try:
        zone_sigmas = record.get("zone_sigmas", ())
        assumptions = None if settings is None else assumptions_in(settings, zone_sigmas)
    except InputError as error:
        raise InputError(error.cause, path) from None
    return [(name, None) for name in names], assumptions


def _from_lines(
    spellings: Spellings, text: Text, feeder_name: str
) -> tuple[_Named, Assumptions | None, list[str]]:
    def known(name: str) -> bool:
        return spellings.get(name) is not None

    named: _Named = []
    for number, line in enumerate(text.content.split("\n"), 1):
        name = line.strip()
        if not known(name):  # a spreadsheet may have quoted it, or padded it with empty cells
            name = name.rstrip(",;\t ")
            if len(name) > 1 and name[0] == name[-1] == '"':
                name = name[1:-1].replace('""', '"')
            name = unescape(name)
        if known(name) or (name and not name.startswith("#")):
            named.append((name, number))
    if named and not known(named[0][0]) and has_header(text, LIST_LAYOUT):
        table = parse_table(text, LIST_LAYOUT).of_feeder(feeder_name)
        rows: _Named = list(zip(table.names("device"), table.lines, strict=True))
        written = next(filter(None, table.names("assumptions")), None)
        try:
            return rows, None if written is None else from_words(written), table.warnings
        except InputError as error:
            raise table.error(
                table.names("assumptions").index(written or ""), error.cause
            ) from None
    return named, None, text.guess_warnings()
