"""What a study consists of: its feeders, its scenarios, and the files that they read and write."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder import catalog
from feedersense.formats import kinds
from feedersense.formats.options import READ_KEYS, ReadOptions
from feedersense.formats.read import needs_model
from feedersense.model.assumptions import KEYS
from feedersense.paper import interpretations, published
from feedersense.series.keys import SERIES_KEYS
from feedersense.study import paths
from feedersense.study.code_files import code_files
from feedersense.study.config import PLACEMENT_FILE_KEYS, QUOTE_NAMES, Settings
from feedersense.study.goals import Goal
from feedersense.study.scenarios import Scenario, functions_in, scenarios_in
from feedersense.study.sources import SHIPPED, Finder, Source
from feedersense.wording import listed, quoted, suggestion

# In a scenario's `feeders`, this word stands for the first few feeders that the user brought. The
# limit lets a slow scenario be in the default config without slowing a large batch.
OWN_GROUP = "own"
_OWN_GROUP_SIZE = 10

# The settings that are arguments of `place`, or assumptions.
_PLACE_KEYS = (
    *KEYS,
    *PLACEMENT_FILE_KEYS,
    *SERIES_KEYS,
    "false_alarm",
    "false_alarms_per_year",
    "fault_rates",
    "method",
    "min_flow",
    "objective",
    "seed",
    "sites",
    "until",
    "weight",
)


class Study:
    """Feeders are identified by their keys, which are the wildcards of the workflow's rules."""

    def __init__(
        self,
        settings: Settings,
        finder: Finder,
        sources: Sequence[Source],
        folder: Path = paths.RESULTS,
    ) -> None:
        """`folder` holds the study's placements and tables."""
        self.settings = settings
        self.finder = finder
        self.folder = folder
        self.sources = {source.key: source for source in sources}
        self.scenarios = scenarios_in(settings)
        self._skipped_names = set(settings.get("skip", ()))

    @classmethod
    def load(cls, settings: Settings) -> "Study":
        """Find the config's feeders, and refuse at once what would otherwise fail in every job."""
        finder = Finder(settings)
        study = cls(settings, finder, finder.sources())
        study._check_names()
        study._check_sources()
        study._check_scenarios()
        # Reading every checksum now puts them all in the cache.
        study.checksums(study.input_files)
        finder.cache.save()
        return study

    @cached_property
    def paper(self) -> "Study":
        """The paper's case study, with this study's assumptions."""
        settings = {key: self.settings[key] for key in KEYS if key in self.settings}
        settings["targets"] = list(published.TARGETS)
        settings["scenarios"] = {"greedy": {"method": "greedy"}}
        return self._fixed_study("paper", list(published.FEEDERS), settings)

    @cached_property
    def interpretations(self) -> "Study":
        """The study of other ways to read the paper. It starts from the default assumptions."""
        settings = {"targets": interpretations.TARGETS, "scenarios": interpretations.SCENARIOS}
        return self._fixed_study("interpretations", list(published.ALL_FEEDERS), settings)

    def _fixed_study(self, folder_name: str, feeders: list[str], settings: Settings) -> "Study":
        """Return a study that shares this one's seed and feeder tables, and has its own folder."""
        shared = {key: self.settings[key] for key in ("seed", "fetch") if key in self.settings}
        options = {name: stated for name in feeders if (stated := self.read_options(name))}
        settings = settings | shared | {"feeders": feeders, "options": options}
        sources = [self.source(name) for name in feeders]
        return Study(settings, self.finder, sources, paths.RESULTS / folder_name)

    @property
    def warnings(self) -> dict[str, str]:
        """What the user should know about the files that were found, by path."""
        warnings = dict(self.finder.ignored) if "local" in self.settings["feeders"] else {}
        for source in self.sources.values():
            if source.warning:
                warnings[str(source.path)] = source.warning
        return warnings

    # Feeders.

    def source(self, key: str) -> Source:
        """Return a feeder's source. A known feeder can be asked for even if the config omits it."""
        if key in self.sources:
            return self.sources[key]
        names = {paths.key_of(name): name for name in self.finder.known_names}
        if key in names:
            return self.finder.named(names[key])
        hint = suggestion(key, [*self.sources, *sorted(names)])
        advice = hint or "; list it under `feeders` in the config, or put its model in feeders/"
        raise InputError(f"there is no feeder called {quoted(key)}{advice}")

    @cached_property
    def active_keys(self) -> list[str]:
        """The feeders that are not skipped."""
        return [key for key, source in self.sources.items() if not self.is_skipped(source)]

    def is_skipped(self, source: Source) -> bool:
        return source.name in self._skipped_names

    @cached_property
    def user_feeders(self) -> list[str]:
        """The names of the active feeders that the user brought."""
        bundled = catalog.bundled()
        names = (self.sources[key].name for key in self.active_keys)
        return [name for name in names if name not in bundled]

    @property
    def own_group(self) -> list[str]:
        """The names that the word `own` stands for."""
        return self.user_feeders[:_OWN_GROUP_SIZE]

    @cached_property
    def models_to_obtain(self) -> list[str]:
        """The names of the taxonomy models that are to be downloaded if a job needs them."""
        if not self.settings.get("fetch"):
            return []
        models = {name: paths.DOWNLOADS / f"{name}.glm" for name in self.finder.taxonomy}
        return [name for name, model in models.items() if not os.path.lexists(model)]

    def read_options(self, key: str) -> dict[str, Any]:
        """Return the arguments of `read_feeder` for a feeder."""
        options = self._options_of(key)
        if "head" in options:
            options["head"] = str(options["head"])
        return {name: options[name] for name in READ_KEYS if name in options}

    def _options_of(self, key: str) -> dict[str, Any]:
        name = self.source(key).name
        return {
            **self.settings.get("read", {}),
            **(self.settings.get("options") or {}).get(name, {}),
        }

    # Scenarios.

    def scenario(self, name: str) -> Scenario:
        if name not in self.scenarios:
            hint = suggestion(name, self.scenarios)
            advice = hint or f"; the config has {listed(self.scenarios, most=20)}"
            raise InputError(f"there is no scenario called {quoted(name)}{advice}")
        return self.scenarios[name]

    def scenarios_of(self, key: str) -> list[Scenario]:
        """Return the scenarios that the config runs on an active feeder."""
        name = self.sources[key].name
        return [
            scenario
            for scenario in self.scenarios.values()
            if "feeders" not in scenario.stated or name in self._members[scenario.name]
        ]

    @cached_property
    def feeders_by_scenario(self) -> dict[str, list[str] | None]:
        """The names of each scenario's active feeders, or None if it has them all."""
        names = [self.sources[key].name for key in self.active_keys]
        return {
            scenario.name: [name for name in names if name in self._members[scenario.name]]
            if "feeders" in scenario.stated
            else None
            for scenario in self.scenarios.values()
        }

    @cached_property
    def _members(self) -> dict[str, set[str]]:
        """For each scenario that is limited to some feeders, the names of those feeders."""
        names = {source.name for source in self.sources.values()}
        members: dict[str, set[str]] = {}
        for scenario in self.scenarios.values():
            chosen = members.setdefault(scenario.name, set())
            for item in scenario.stated.get("feeders", ()):
                if item in names:
                    chosen.add(item)
                elif item == OWN_GROUP:
                    chosen.update(self.own_group)
                else:
                    chosen.update(source.name for source in self.finder.resolve(item))
        return members

    def place_options(self, key: str, scenario: Scenario) -> dict[str, Any]:
        """Return the arguments of `place`, and the assumptions. A feeder's options come last."""
        options = {**scenario.settings, **self._options_of(key)}
        # A feeder's fault rates are meant only for the scenarios that weigh outages.
        if "weight" not in options:
            for name in {"fault_rates", "faults"} - set(scenario.stated):
                options.pop(name, None)
        return {name: options[name] for name in _PLACE_KEYS if name in options}

    # The files that the study reads. One that is missing is left for its job to report, so that
    # only that feeder fails.

    def model_files(self, key: str) -> list[Path]:
        """Return the files that a feeder is read from, with the entry file first."""
        source = self.source(key)
        options = self.read_options(key)
        if self._is_to_be_obtained(source.path):
            return [source.path, *_existing(options, ["loads"])]
        files = [source.path]
        if source.origin in (kinds.GLM, kinds.OPENDSS) and not source.problem:
            files = self.finder.cache.files_used(source.path, options)
        return [*filter(Path.is_file, files), *_existing(options, ["loads"])]

    def option_files(self, key: str, scenario: Scenario) -> list[Path]:
        """Return the files that a placement's options name, such as a list of existing sensors."""
        options = self.place_options(key, scenario)
        files = _existing(options, PLACEMENT_FILE_KEYS)
        for name in functions_in(options).values():
            files += code_files(name)
        return list(dict.fromkeys(files))

    @cached_property
    def input_files(self) -> list[Path]:
        """Every file that the study's feeders and scenarios read."""
        files = set()
        for key in self.active_keys:
            files.update(self.model_files(key))
            for scenario in self.scenarios_of(key):
                files.update(self.option_files(key, scenario))
        return sorted(files)

    def checksums(self, files: Iterable[Path]) -> list[str | None]:
        """Return checksums to put in a job's settings, so that a change of content reruns the job.

        Snakemake alone would miss a file that was replaced by an older one.
        """
        return [self._checksum(file) for file in files]

    def _checksum(self, file: Path) -> str | None:
        if self._is_to_be_obtained(file):
            return self.finder.taxonomy[file.stem].sha256
        # A placement may be made later in this very run, and Snakemake then reruns its readers.
        if not _is_placement(file):
            with suppress(OSError):
                return self.finder.cache.checksum(file)
        return None

    def _is_to_be_obtained(self, file: Path) -> bool:
        return file.stem in self.models_to_obtain and file.parent == paths.DOWNLOADS

    # The files that the study writes.

    def placement_file(self, key: str, scenario: Scenario, goal: Goal) -> str:
        return f"{self.folder}/placements/{key}/{scenario.name}/{goal.name}.json"

    def placement_files(self, keys: Iterable[str]) -> list[str]:
        return [
            self.placement_file(key, scenario, goal)
            for key in keys
            for scenario in self.scenarios_of(key)
            for goal in scenario.goals
        ]

    @property
    def has_experiments(self) -> bool:
        """The paper's claims are about its five feeders, so the experiments need all five."""
        has_all_five = set(published.FEEDERS) <= set(self.active_keys)
        return has_all_five and bool(self.settings.get("experiments"))

    # Checks.

    def _check_names(self) -> None:
        if not self.sources:
            ignored = self.finder.ignored
            unread = f"; it cannot read {listed(ignored)}" if ignored else ""
            raise InputError(f"the study has no feeders; put some in {paths.FEEDERS}/{unread}")
        names = {source.name for source in self.sources.values()}
        mentioned = {*(self.settings.get("options") or ()), *self._skipped_names}
        if isinstance(self.settings.get("draw"), list):
            mentioned.update(self.settings["draw"])
        for name in sorted(mentioned - names):
            if name not in self.finder.known_names:
                hint = suggestion(name, names)
                if name.isdigit() or name in ("True", "False"):
                    hint += f". {QUOTE_NAMES}"
                raise InputError(f"the config names {quoted(name)}, which is no feeder{hint}")

    def _check_sources(self) -> None:
        for key, source in self.sources.items():
            if source.path.name == paths.table(key).name:
                _refuse_to_overwrite([source.path], [paths.table(key), paths.sites(key)])
            needing_model = ReadOptions(**self.read_options(key)).needing_model()
            if needing_model and source.origin in (SHIPPED, kinds.TABLE):
                raise InputError(f"{source.name}: {needs_model(source.name, needing_model)}")

    def _check_scenarios(self) -> None:
        for scenario in self.scenarios.values():
            for goal in scenario.goals:
                scenario.check(goal)
        for key in self.active_keys:
            for scenario in self.scenarios_of(key):
                if inputs := self.option_files(key, scenario):
                    outputs = [self.placement_file(key, scenario, goal) for goal in scenario.goals]
                    _refuse_to_overwrite(inputs, map(Path, outputs))


def _existing(options: Mapping[str, Any], keys: Iterable[str]) -> list[Path]:
    """Return the files that these options name, if they exist or the workflow can make them."""
    files = [Path(options[key]) for key in keys if key in options]
    return [file for file in files if file.is_file() or _is_placement(file)]


def _is_placement(file: Path) -> bool:
    return file.match(f"{paths.PLACEMENTS}/*/*/*.json")


def _refuse_to_overwrite(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Snakemake deletes a job's outputs before the job reads its inputs."""
    written = {file.resolve() for file in outputs}
    for file in inputs:
        if file.resolve() in written:
            cause = "the study would write over this input; copy it to feeders/ and name the copy"
            raise InputError(cause, file)
