"""Find the file that each of a study's feeders is read from."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder import catalog
from feedersense.feeder.zones import natural
from feedersense.formats import kinds
from feedersense.paper import published
from feedersense.study import paths, recognition
from feedersense.study.config import FILE_KEYS, Settings
from feedersense.study.file_cache import FileCache
from feedersense.study.scenarios import scenarios_in
from feedersense.wording import listed, quoted, suggestion

SHIPPED = "shipped table"

# What a checkout itself keeps in feeders/, and the notes that people keep beside their models.
_RESERVED_NAMES = {"catalog.csv", "tables", "examples", "taxonomy"}
_NOTES = re.compile(r"readme.*|licen[cs]e.*|.*\.md", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A feeder's name, and the file that it is read from."""

    name: str
    path: Path
    origin: str  # SHIPPED, or the file's format
    problem: str | None = None  # why it cannot be read, if that is known before reading it
    warning: str | None = None

    @cached_property
    def key(self) -> str:
        """The name as it is spelt in file names."""
        return paths.key_of(self.name)


class Finder:
    """Turns the names, paths and groups of a config into sources."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._options_by_feeder: Settings = settings.get("options") or {}
        self._examples = catalog.examples()
        self.taxonomy = catalog.taxonomy()
        self.cache = FileCache()
        # Why each file in feeders/ was left out. Listing the local feeders fills this.
        self.ignored: dict[str, str] = {}

    def options_of(self, name: str) -> dict[str, Any]:
        """Return the reading options for all feeders, with one feeder's options in their place."""
        return {**self._settings.get("read", {}), **self._options_by_feeder.get(name, {})}

    def sources(self) -> list[Source]:
        """Return the source of each feeder that the config lists, in the order of their names."""
        distinct = {}
        for item in self._settings["feeders"]:
            for source in self.resolve(item):
                distinct[source.name, source.path] = source
        sources = list(distinct.values())
        # Two files of one name are told apart by the names of their folders.
        clashing = _with_equal_names(sources)
        sources = [_named_by_folder(source) if source in clashing else source for source in sources]
        if clashing := _with_equal_names(sources):
            files = sorted(str(source.path) for source in clashing)
            raise InputError(f"rename one of these feeders: {listed(files)}")
        return sorted(sources, key=lambda source: natural(source.name))

    def resolve(self, item: str) -> list[Source]:
        """Return the sources that one item of a `feeders` list stands for."""
        if item == "local":
            return list(self.local.values())
        if (members := self._members_of_group(item)) is not None:
            return [self.named(name) for name in members]
        if os.path.isfile(item) or (os.path.isdir(item) and item not in self.known_names):
            return [self._at(Path(item))]
        if item not in self.known_names:
            hint = suggestion(item, self.known_names)
            raise InputError(f"there is no file, folder or feeder called {quoted(item, 200)}{hint}")
        return [self.named(item)]

    @cached_property
    def known_names(self) -> set[str]:
        """The names of the bundled feeders and of those in feeders/."""
        return {*self.taxonomy, *self._examples, *self.local}

    def named(self, name: str) -> Source:
        """Return the source of a known name. A file in feeders/ comes before a bundled one."""
        if name in self.local:
            return self.local[name]
        if name in self._examples:
            example = self._examples[name]
            return Source(name, _relative_if_inside(example), self.cache.kind(example))
        model = paths.DOWNLOADS / f"{name}.glm"
        if self._settings.get("fetch") or model.is_file():
            return Source(name, model, kinds.GLM)
        return Source(name, _relative_if_inside(self.taxonomy[name].table), SHIPPED)

    @cached_property
    def local(self) -> dict[str, Source]:
        """The feeders that the user has put in feeders/, by name."""
        entries = sorted(paths.FEEDERS.glob("[!._]*"))
        entries = [path for path in entries if path.name not in _RESERVED_NAMES]
        supporting = self._supporting_files(entries)
        local: dict[str, Source] = {}
        for path in entries:
            if path.resolve() in supporting or _NOTES.fullmatch(path.name):
                continue
            if not recognition.is_feeder(path, self.cache):
                self.ignored[str(path)] = f"ignored: {recognition.why_not_a_feeder(path)}"
                continue
            source = self._at(path)
            if source.name in local:
                source = replace(source, name=path.name)
            local[source.name] = source
        return local

    def _supporting_files(self, entries: Iterable[Path]) -> set[Path]:
        """Return the files that options name or that models include, with the latter's folders."""
        blocks = [
            self._settings.get("read"),
            *self._options_by_feeder.values(),
            *(scenario.stated for scenario in scenarios_in(self._settings).values()),
        ]
        supporting = set()
        for block in filter(None, blocks):
            supporting |= {Path(block[key]).resolve() for key in FILE_KEYS if key in block}
        for model in entries:
            if recognition.may_include_files(model, self.cache):
                for file in self.cache.files_used(model, self.options_of(model.stem))[1:]:
                    supporting |= {file.resolve(), file.resolve().parent}
        return supporting

    def _members_of_group(self, group: str) -> Iterable[str] | None:
        if group == "taxonomy":
            return self.taxonomy
        if group == "paper":
            return published.ALL_FEEDERS
        if group == "examples":
            # OpenDSS is an extra, and a study must not fail for want of it.
            has_opendss = find_spec("dss") is not None
            return [
                name
                for name, path in self._examples.items()
                if has_opendss or path.suffix != ".dss"
            ]
        return None

    def _at(self, path: Path) -> Source:
        if path.is_dir():
            return self._in_folder(path)
        name = Path(path.name.removesuffix(".gz")).stem
        return Source(name, path, self.cache.kind(path))

    def _in_folder(self, folder: Path) -> Source:
        name = folder.resolve().name
        options = self.options_of(name)
        if "entry" in options:
            stated_entry = folder / options["entry"]
            return Source(name, stated_entry, self.cache.kind(stated_entry))
        entry, candidates = recognition.entry_file(folder, self.cache, options)
        others = listed(str(model.relative_to(folder)) for model in candidates)
        if entry is None:
            cause = (
                f"set options.{name}.entry to one of {others}" if others else "it holds no model"
            )
            problem = f"{folder}: cannot tell which file to read; {cause}"
            return Source(name, folder, kinds.GLM, problem=problem)
        warning = (
            f"this file is read as the model, and not {others}; to choose another, set "
            f"options.{name}.entry"
        )
        return Source(name, entry, self.cache.kind(entry), warning=warning if others else None)


def _with_equal_names(sources: list[Source]) -> set[Source]:
    """Return the sources whose names would clash on a file system that ignores letter case."""
    counts = Counter(source.name.casefold() for source in sources)
    return {source for source in sources if counts[source.name.casefold()] > 1}


def _named_by_folder(source: Source) -> Source:
    return replace(source, name=f"{source.path.resolve().parent.name}-{source.name}")


def _relative_if_inside(path: Path) -> Path:
    """A relative path lets a checkout be moved without rerunning its study."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
