"""What the workflow's rules need to know: each job's inputs, and its task.

A task is JSON that holds all that its job depends on besides files. Snakemake reruns the job when
it changes.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import feedersense
from feedersense.errors import InputError
from feedersense.feeder import catalog
from feedersense.files.bundle import BUNDLE
from feedersense.formats import kinds
from feedersense.formats.options import READ_KEYS, ReadOptions
from feedersense.formats.read import needs_model
from feedersense.model.assumptions import KEYS, assumptions_in
from feedersense.paper import published
from feedersense.placement.question import Question, objective_for
from feedersense.study import paths
from feedersense.study.config import Settings, load_settings
from feedersense.study.plain_words import exceptions, in_words
from feedersense.study.sources import SHIPPED, Finder, Source, noted
from feedersense.wording import listed, quoted, suggestion

_SITE_KEYS = ("existing", "forbid", "costs", "history", "names", "faults")
_PLACE_KEYS: tuple[str, ...] = (
    *KEYS,
    *_SITE_KEYS,
    "method",
    "objective",
    "false_alarm",
    "sites",
    "seed",
    "encoding",
)
_PLACE_KEYS += ("until", "timezone", "day_first", "good_quality", "false_alarms_per_year")
_PLACE_KEYS += ("weight", "fault_rates", "min_flow")
_OWN, _MOST_OWN = "own", 10  # a group of feeders for slow scenarios, so that a batch stays quick
_DRAWINGS = 40


class Study:
    def __init__(self, settings: Settings, only: Sequence[Source] = ()) -> None:
        """A cluster job has `only` its own feeders, so that a large batch does not slow it."""
        self.settings = settings
        self.seed: int = settings.get("seed", 0)
        self._finder = Finder(settings, remember=not only)
        self.sources = {source.key: source for source in only or self._finder.sources()}
        self._scenarios = {name: block or {} for name, block in settings["scenarios"].items()}
        self._names = {source.name for source in self.sources.values()}
        self._skipped = set(settings.get("skip", ()))
        self._members = {} if only else {name: self._members_of(name) for name in self._scenarios}
        self._files: dict[str, list[str]] = {}
        self.prefixed = False  # it is a module, whose relative paths Snakemake puts elsewhere
        self._missing = {
            source.name
            for source in self.sources.values()
            if settings.get("fetch")
            and source.path.parent == paths.DOWNLOADS
            and not os.path.lexists(source.path)
        }
        self.ignored = self._finder.ignored if "local" in settings["feeders"] else {}
        self.warnings = self.ignored | {
            str(s.path): s.doubt for s in self.sources.values() if s.doubt
        }
        if only:
            return
        self._check()
        for key in self.sources:
            for file in self._reduce_files(key):
                self._digest(file)
        self._finder.seen.save()

    @classmethod
    def load(cls, *overrides: Mapping[str, Any], keys: Iterable[str] = ()) -> "Study":
        """With `keys`, only of those feeders, if the run that submitted this job has noted them."""
        return cls(load_settings(*overrides), noted(keys))

    def _members_of(self, scenario: str) -> set[str]:
        chosen: set[str] = set()
        for item in self._scenarios[scenario].get("feeders", self._names):
            if item == _OWN and item not in self._names:
                chosen.update(self._first_own)
                continue
            known = item in self._names
            chosen |= {item} if known else {source.name for source in self._finder.resolve(item)}
        return chosen - self._skipped

    def _check(self) -> None:
        """Refuse at once what would otherwise fail in every job."""
        if not self.sources:
            unread = f"; it cannot read {listed(self.ignored)}" if self.ignored else ""
            raise InputError(f"the study has no feeders; put some in {paths.FEEDERS}/{unread}")
        draw = self.settings.get("draw")
        mentioned = {*(self.settings.get("options") or ()), *self._skipped}
        mentioned |= set(draw) if isinstance(draw, list) else set()
        for name in sorted(mentioned - self._names):
            if name not in self._finder.known():
                hint = suggestion(name, self._names)
                raise InputError(f"the config names {quoted(name)}, which is no feeder{hint}")
        for key, source in self.sources.items():
            if (
                source.path.stem == key
                and source.path.suffix == ".csv"
                and source.path.resolve()
                in (paths.table(key).resolve(), paths.sites(key).resolve())
            ):
                raise InputError(
                    "the study would write over this; copy it to feeders/", source.path
                )
            needing = ReadOptions(**self._read_options(key)).needing_model()
            if needing and source.origin in (SHIPPED, kinds.TABLE):
                raise InputError(f"{source.name}: {needs_model(source.name, needing)}")
        for name, scenario in self._scenarios.items():
            try:
                assumptions_in(self.settings | scenario)
                for target, budget in self._goals(name):
                    method, objective = (
                        scenario.get("method", "optimal"),
                        objective_for(scenario.get("objective"), scenario.get("weight")),
                    )
                    Question(
                        target,
                        budget,
                        method,
                        objective,
                        scenario.get("false_alarm"),
                        "costs" in scenario,
                    )
            except InputError as error:
                raise InputError(f"scenario {name}: {error}") from None

    @cached_property
    def _code(self) -> str:
        """A digest of the package, so that results are made again after an upgrade."""
        files = sorted(Path(feedersense.__file__).parent.rglob("*.py"))
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]

    def task(self, **content: Any) -> str:
        return json.dumps({**content, "code": self._code})

    def missing_models(self) -> list[str]:
        return sorted(self._missing)

    def obtain_task(self, name: str) -> str:
        entry = catalog.taxonomy()[name]
        return json.dumps(
            {"url": entry.url, "sha256": entry.sha256, "mirror": self.settings.get("mirror")}
        )

    def _read_options(self, key: str) -> dict[str, Any]:
        options = self._finder.read_options(self.sources[key].name)
        options |= {"head": str(options["head"])} if "head" in options else {}
        return {name: options[name] for name in READ_KEYS if name in options}

    def _reduce_files(self, key: str) -> list[str]:
        """A file that is missing is left for the job to report, so that it fails alone."""
        source = self.sources[key]
        if key not in self._files:
            if source.name in self._missing:
                files = [source.path]
            elif source.origin in (kinds.GLM, kinds.OPENDSS) and not source.problem:
                files = [f for f in self._finder.files(source.path, source.name) if f.is_file()]
            else:
                files = [source.path] if source.path.is_file() else []
            self._files[key] = [*map(str, files), *_present(self._read_options(key), ("loads",))]
        return self._files[key]

    def _digest(self, file: str) -> str | None:
        """Checksums rerun a job by changing its task. A file's date would miss an older file."""
        with suppress(OSError):
            return self._finder.seen.checksum(Path(file))
        entry = catalog.taxonomy().get(Path(file).stem)  # it is about to be obtained
        return entry.sha256 if entry else None

    def reduce_inputs(self, key: str) -> list[str]:
        return self._watched(self._reduce_files(key))

    def reduce_task(self, key: str) -> str:
        source = self.sources[key]
        where = {"path": str(source.path), "origin": source.origin, "problem": source.problem}
        digests = list(map(self._digest, self._reduce_files(key)))
        return self.task(
            name=source.name, **where, digests=digests, options=self._read_options(key)
        )

    def _in_full(self, scenario: str) -> Settings:
        """One that has budgets does not take the study's targets."""
        block = self._scenarios[scenario]
        return self.settings | ({"targets": []} if "budgets" in block else {}) | block

    def _goals(self, scenario: str) -> list[tuple[float | None, float | None]]:
        options = self._in_full(scenario)
        targets, budgets = options["targets"], options.get("budgets", [])
        return [*((t, None) for t in sorted(targets)), *((None, b) for b in sorted(budgets))]

    def _place_options(self, key: str, scenario: str) -> dict[str, Any]:
        own = self._finder.read_options(self.sources[key].name)
        merged = self._in_full(scenario) | own
        if "weight" not in merged:  # a feeder's own rates are for the scenarios that weigh
            merged = {
                k: v
                for k, v in merged.items()
                if k in self._scenarios[scenario] or "fault" not in k
            }
        return {name: merged[name] for name in _PLACE_KEYS if name in merged}

    def site_files(self, key: str, scenario: str) -> list[str]:
        options = self._place_options(key, scenario)
        model = self._reduce_files(key) if "history" in options else []
        return self._watched([*_present(options, _SITE_KEYS), *model])

    def outside(self, file: str) -> str:
        """The path of a file that is not among the results."""
        return os.path.abspath(file) if self.prefixed else file

    def _watched(self, files: list[str]) -> list[str]:
        """Those that can be a rule's input. Snakemake takes braces and brackets for variables."""
        return [self.outside(file) for file in files if not set(file) & set("{}<>")]

    def place_minutes(self, key: str, scenario: str) -> int:
        """A proven search takes a second or less, and any other up to about 15."""
        slow = ("weight", "history", "false_alarm", "per_phase", "sensor_error", "max_outages")
        options, goals = self._place_options(key, scenario), len(self._goals(scenario))
        anneals = options.get("objective") == "mean" or any(map(options.get, slow))
        return 1 + goals // 3 * anneals

    def place_task(self, key: str, scenario: str) -> str:
        options = self._place_options(key, scenario)
        inputs = _present(options, _SITE_KEYS)
        files: dict[str, Any] = {"inputs": inputs, "digests": list(map(self._digest, inputs))}
        if "history" in options:  # its meters may be named for objects, which only the model has
            files["model"] = [str(self.sources[key].path), self._read_options(key)]
        name, named = self.sources[key].name, self._scenarios[scenario].get("feeders", ())
        if name in self._first_own and (options.get("objective") == "mean" or "weight" in options):
            options["curve"] = True
        if _OWN in named and name not in named:  # it may have no lengths, and that is no failure
            files["if_known"] = True
        return self.task(**files, goals=self._goals(scenario), options=options)

    def _scenarios_of(self, key: str) -> list[str]:
        return [
            name for name, members in self._members.items() if self.sources[key].name in members
        ]

    def summaries(self) -> list[str]:
        return [
            str(paths.summary(k)) for k, s in self.sources.items() if s.name not in self._skipped
        ]

    def placements(self) -> list[str]:
        return self._placements(self.sources)

    def _placements(self, keys: Iterable[str]) -> list[str]:
        return [
            str(paths.placements(k, name) / paths.DONE)
            for k in keys
            for name in self._scenarios_of(k)
        ]

    def aggregate_task(self) -> str:
        feeders = [
            (source.name, key, None if source.name in self._skipped else self._scenarios_of(key))
            for key, source in self.sources.items()
        ]
        goals = {name: self._goals(name) for name in self._scenarios}
        return self.task(feeders=feeders, goals=goals, inputs=self._inputs_in_results())

    def _inputs_in_results(self) -> list[str]:
        """A result of an earlier study may be an input of this one, and must then stay."""
        blocks = [*self._scenarios.values(), *(self.settings.get("options") or {}).values()]
        files = [file for block in blocks for file in _present(block, (*_SITE_KEYS, "loads"))]
        files += (str(source.path) for source in self.sources.values() if source.origin != SHIPPED)
        return sorted({file for file in files if paths.RESULTS.name in Path(file).resolve().parts})

    @cached_property
    def _own(self) -> list[str]:
        """The feeders that the user brought."""
        bundled = catalog.bundled()
        return [source.name for source in self.sources.values() if source.name not in bundled]

    @property
    def _first_own(self) -> list[str]:
        return [name for name in self._own if name not in self._skipped][:_MOST_OWN]

    def headline_task(self) -> str:
        return self.task(own=[name for name in self._own if name not in self._skipped])

    @cached_property
    def _drawn(self) -> list[str]:
        """By key. The user's own feeders have first call on the drawings."""
        draw, own = self.settings.get("draw", _DRAWINGS), set(self._own)
        keys = [key for key, source in self.sources.items() if source.name not in self._skipped]
        if isinstance(draw, int):
            return sorted(keys, key=lambda key: self.sources[key].name not in own)[:draw]
        return [key for key in keys if self.sources[key].name in draw]

    def drawn_sites(self) -> list[str]:
        return [str(paths.sites(key)) for key in self._drawn]

    def drawn_placements(self) -> list[str]:
        return self._placements(self._drawn)

    def report_task(self) -> str:
        draw = [(self.sources[key].name, self._scenarios_of(key)) for key in self._drawn]
        described = {name: in_words(self._in_full(name)) for name in self._scenarios}
        shown = {key: value for key, value in self.settings.items() if key != "mirror"}
        parts = sorted((BUNDLE / "workflow" / "report").iterdir())
        page = hashlib.sha256(b"".join(part.read_bytes() for part in parts)).hexdigest()[:12]
        options = self.settings.get("options") or {}
        running = self._names - self._skipped
        apart = exceptions({name: own for name, own in options.items() if name in running})
        words = {"scenarios": described, "exceptions": apart}
        return self.task(draw=draw, own=self._own, **words, settings=shown, page=page)

    def paper_tables(self) -> list[str]:
        return [str(paths.table(name)) for name in published.FEEDERS]

    def experiment_outputs(self) -> list[str]:
        """The claims are about the paper's feeders and its method, so they need both."""
        wanted = (
            self.settings.get("experiments")
            and set(published.FEEDERS) <= self._names - self._skipped
        )
        return [str(paths.CLAIMS)] if wanted else []


def _present(options: Mapping[str, Any], keys: tuple[str, ...]) -> list[str]:
    return [options[key] for key in keys if key in options and Path(options[key]).is_file()]
