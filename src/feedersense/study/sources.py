"""Find a study's feeders, and the files that each one is read from."""

import io
import json
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder import catalog, table
from feedersense.feeder.zones import natural
from feedersense.files.foreign import refuse_binary, refuse_text
from feedersense.files.tables import has_header
from feedersense.files.text import read_text
from feedersense.formats import kinds
from feedersense.paper import published
from feedersense.study import paths
from feedersense.study.config import Settings
from feedersense.study.seen import Seen
from feedersense.wording import listed, quoted, suggestion

SHIPPED = "shipped table"

_RESERVED = {"catalog.csv", "tables", "examples", "taxonomy"}  # in feeders/
_FILE_OPTIONS = ("loads", "existing", "forbid", "costs", "history", "names", "faults")
_NOTED = paths.STATE / "sources"
_SCRIPTS = (kinds.GLM, kinds.OPENDSS)
_NETWORK = re.compile(r"(?m)(?:^|[;{])\s*from\s|^\s*(?i:new\s+(?:object=)?\"?circuit\.)")
_STUB = 0.5  # of the bytes of the largest model beside it, with all that each includes
_TOP_BYTES = 100_000
_NOTES = re.compile(r"readme.*|licen[cs]e.*|.*\.md", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    name: str
    path: Path
    origin: str  # SHIPPED, or its format
    problem: str | None = None  # why it cannot be read, if that is known already
    doubt: str | None = None  # if its folder has another file that could be the entry

    @property
    def key(self) -> str:
        return paths.key_of(self.name)


def note(sources: Iterable[Source]) -> None:
    """For cluster jobs, which would otherwise each have to find every feeder."""
    _NOTED.mkdir(parents=True, exist_ok=True)
    for source in sources:
        fields = source.name, str(source.path), source.origin, source.problem
        (_NOTED / source.key).write_text(json.dumps(fields))


def noted(keys: Iterable[str]) -> list[Source]:
    """None, unless all are there."""
    with suppress(OSError, ValueError):
        records = (json.loads((_NOTED / key).read_bytes()) for key in dict.fromkeys(keys))
        return [Source(name, Path(path), *rest) for name, path, *rest in records]
    return []


class Finder:
    def __init__(self, settings: Settings, remember: bool = True) -> None:
        self._settings = settings
        self._options: Mapping[str, Mapping[str, Any]] = settings.get("options") or {}
        self.seen = Seen(remember)
        self._taxonomy = catalog.taxonomy()
        self._examples = catalog.examples()
        self.ignored: dict[str, str] = {}  # why, for each file in feeders/ that serves nothing
        self._local: dict[str, Source] | None = None

    def read_options(self, name: str) -> dict[str, Any]:
        return {**self._settings.get("read", {}), **self._options.get(name, {})}

    def files(self, path: Path, name: str) -> list[Path]:
        """A model's entry file, then all that it includes or plays."""
        return self.seen.files(path, self.read_options(name))

    def sources(self) -> list[Source]:
        """One for each feeder, by name. Two files of one name are told apart by their folders."""
        found = {
            (s.name, s.path): s for item in self._settings["feeders"] for s in self.resolve(item)
        }
        sources = list(found.values())
        for rename in (lambda s: f"{s.path.resolve().parent.name}-{s.name}", None):
            names = Counter(source.name.casefold() for source in sources)
            clashing = [source for source in sources if names[source.name.casefold()] > 1]
            if clashing and rename is None:
                raise InputError(
                    f"rename one of these feeders: {listed(str(s.path) for s in clashing)}"
                )
            sources = [
                replace(s, name=rename(s)) if rename and s in clashing else s for s in sources
            ]
        return sorted(sources, key=lambda source: natural(source.name))

    def resolve(self, item: str) -> list[Source]:
        """A group, a name or a path."""
        groups: dict[str, Iterable[str]] = {
            "taxonomy": self._taxonomy,
            "examples": [name for name, path in self._examples.items() if _can_read(path)],
            "paper": published.ALL_FEEDERS,
        }
        if item in groups:
            return [self._named(name) for name in groups[item]]
        if item == "local":
            return list(self.local().values())
        if os.path.isfile(item) or (os.path.isdir(item) and item not in self.known()):
            return [self._at(Path(item))]
        if item not in self.known():
            hint = suggestion(item, self.known())
            raise InputError(f"there is no file, folder or feeder called {quoted(item, 200)}{hint}")
        return [self._named(item)]

    def known(self) -> set[str]:
        return {*self._taxonomy, *self._examples, *self.local()}

    def local(self) -> dict[str, Source]:
        """What the user has put in feeders/, less the files that serve another."""
        if self._local is None:
            entries = [p for p in sorted(paths.FEEDERS.glob("[!._]*")) if p.name not in _RESERVED]
            blocks = [*self._options.values(), *self._settings["scenarios"].values()]
            blocks.append(self._settings.get("read"))
            named = (block[k] for block in blocks if block for k in _FILE_OPTIONS if k in block)
            serving = {Path(name).resolve() for name in named}
            for model in (path for path in entries if _may_include(path, self.seen)):
                used = [file.resolve() for file in self.files(model, model.stem)[1:]]
                serving.update(used, (file.parent for file in used))
            self._local = {}
            for path in entries:
                if path.resolve() in serving or _NOTES.fullmatch(path.name):
                    continue
                if not _is_feeder(path, self.seen):
                    self.ignored[str(path)] = f"ignored: {_what_it_is(path)}"
                else:
                    source = self._at(path)
                    if source.name in self._local:
                        source = replace(source, name=path.name)
                    self._local[source.name] = source
        return self._local

    def _named(self, name: str) -> Source:
        if name in self.local():
            return self.local()[name]
        if name in self._examples:
            return Source(name, _near(self._examples[name]), self.seen.kind(self._examples[name]))
        model = paths.DOWNLOADS / f"{name}.glm"
        if self._settings.get("fetch") or model.is_file():
            return Source(name, model, kinds.GLM)
        return Source(name, _near(self._taxonomy[name].table), SHIPPED)

    def _at(self, path: Path) -> Source:
        if not path.is_dir():
            return Source(Path(path.name.removesuffix(".gz")).stem, path, self.seen.kind(path))
        name = path.resolve().name
        if entry := self._options.get(name, {}).get("entry"):
            return Source(name, path / entry, self.seen.kind(path / entry))
        models = _models_in(path, self.seen)
        uses = {model: self.files(model, name) for model in models}
        included = {file.resolve() for files in uses.values() for file in files[1:]}
        tops = [model for model in models if model.resolve() not in included] or models
        if len(tops) > 1:
            tops = [model for model in tops if any(map(_is_a_network, uses[model]))] or tops
        named = [model for model in tops if model.stem.lower() in (name.lower(), "main", "master")]
        if len(tops) == 1:
            return Source(name, tops[0], self.seen.kind(tops[0]))
        # One with a usual name may be a stub, beside the model that uses the rest.
        sizes = {top: sum(f.stat().st_size for f in uses[top] if f.is_file()) for top in tops}
        if len(named) == 1 and sizes[named[0]] >= _STUB * max(sizes.values()):
            others = listed(str(top.relative_to(path)) for top in tops if top != named[0])
            doubt = f"taken for the entry, and not {others}; options.{name}.entry settles it"
            return Source(name, named[0], self.seen.kind(named[0]), doubt=doubt)
        choices = listed(str(model.relative_to(path)) for model in tops)
        cause = f"set options.{name}.entry to one of {choices}" if tops else "it holds no model"
        return Source(name, path, kinds.GLM, f"{path}: cannot tell which file to read; {cause}")


def _can_read(example: Path) -> bool:
    """OpenDSS is an extra, and a study must not fail for want of it."""
    return example.suffix != ".dss" or find_spec("dss") is not None


def _may_include(path: Path, seen: Seen) -> bool:
    named_so = path.suffix.lower() in (".glm", ".dss", ".txt")
    return named_so and path.is_file() and seen.kind(path) in _SCRIPTS


def _is_feeder(path: Path, seen: Seen) -> bool:
    if path.is_dir():
        return bool(_models_in(path, seen))
    if path.suffix.lower() in (".txt", ".gz", ".json"):
        with suppress(InputError):
            text = read_text(path)
            if path.suffix.lower() == ".json":
                return "pandapower" in text.content[:10_000] or '"ext_grid"' in text.content
            return seen.kind(path) != kinds.TABLE or has_header(text, table.LAYOUT)
    return path.suffix.lower() in (".glm", ".dss", *kinds.TABLE_SUFFIXES)


def _what_it_is(path: Path) -> str:
    try:
        with suppress(OSError):
            with path.open("rb") if path.is_file() else io.BytesIO() as file:
                top = file.read(_TOP_BYTES)
            refuse_binary(top, path)
            refuse_text(top.decode(errors="replace"), path)
    except InputError as error:
        return error.cause
    return "it is neither a model nor a feeder table"


def _models_in(folder: Path, seen: Seen) -> list[Path]:
    pattern = "[!.]*.[gG][lL][mM]"
    models = sorted(folder.glob(pattern)) or sorted(folder.rglob(pattern))
    return models or [path for path in sorted(folder.rglob("[!.]*")) if _may_include(path, seen)]


def _is_a_network(path: Path) -> bool:
    with suppress(InputError):
        return _NETWORK.search(read_text(path).content) is not None
    return False


def _near(path: Path) -> Path:
    """Relative if it can be, so that moving a checkout does not rerun its study."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
