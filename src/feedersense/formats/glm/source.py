"""The text of a model after its macros, and the way back from it to files and lines."""

import os
import re
from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path

from feedersense.errors import InputError
from feedersense.files.lookup import exactly, in_any_case
from feedersense.wording import counted, quoted

# An undefined ${X} leaves X between these private-use characters. That is harmless in a value
# that nobody reads, and an error in one that is read.
_OPEN, _CLOSE = "\ue000", "\ue001"
_UNDEFINED = re.compile(f"{_OPEN}([^{_OPEN}{_CLOSE}]*){_CLOSE}")
_MOST_ALIKE = 5
_WORKING_FOLDER = "in the working folder"


def undefined(name: str) -> str:
    return f"{_OPEN}{name}{_CLOSE}"


def as_written(text: str) -> str:
    return _UNDEFINED.sub(r"${\1}", text)


def undefined_cause(text: str) -> str | None:
    """What to tell the user if `text` depends on an undefined variable."""
    found = _UNDEFINED.search(text) if _OPEN in text else None
    if found is None:
        return None
    return f"${{{found[1]}}} is not defined; give it with --define {found[1]}=VALUE"


@dataclass
class Source:
    """Stretches of files, joined. Every stretch keeps its line breaks."""

    entry: Path
    text: str = ""
    offsets: list[int] = field(default_factory=list)  # where each stretch starts in `text`
    origins: list[tuple[Path, int]] = field(default_factory=list)  # its file and first line
    files: list[Path] = field(default_factory=list)
    variables: dict[str, str] = field(default_factory=dict)  # as they are at the end
    _warnings: dict[str, dict[str, None]] = field(default_factory=dict)  # ordered sets, by kind
    _found: dict[tuple[str, Path], Path | None] = field(default_factory=dict)

    def file_at(self, offset: int) -> Path:
        return self.origins[bisect_right(self.offsets, offset) - 1][0] if self.text else self.entry

    def locate(self, offset: int) -> tuple[Path, int | None]:
        if not self.text:
            return self.entry, None
        stretch = bisect_right(self.offsets, offset) - 1
        file, line = self.origins[stretch]
        return file, line + self.text.count("\n", self.offsets[stretch], offset)

    def where(self, offset: int) -> str:
        """A short 'file:line' for warnings, the same on every machine."""
        file, line = self.locate(offset)
        return f"{file.name}:{line}" if line else file.name

    def error(self, offset: int, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(as_written(cause), *self.locate(offset))

    def warn(self, kind: str, message: str) -> None:
        """Only the first few of each kind are shown, so that none can crowd out another kind."""
        self._warnings.setdefault(kind, {})[message] = None

    @property
    def warnings(self) -> list[str]:
        shown = []
        for messages in map(list, self._warnings.values()):
            shown += messages[:_MOST_ALIKE]
            if more := len(messages[_MOST_ALIKE:]):
                shown[-1] += f" (and {counted(more, 'more warning')} like it)"
        return shown

    def find(self, name: str, beside: Path) -> Path | None:
        """A file that the file `beside` names.

        GridLAB-D looks in the folder that it runs in, which is normally the entry file's. Failing
        that, we look beside the file that names it, then in the working folder, and then in all
        three for another letter case.
        """
        if (name, beside) not in self._found:
            self._found[name, beside] = self._search(name, beside)
        return self._found[name, beside]

    def _search(self, name: str, beside: Path) -> Path | None:
        places = {self.entry.parent: "beside the entry file"}
        places.setdefault(beside.parent, f"beside {beside.name}")
        places.setdefault(Path(), _WORKING_FOLDER)
        for look in (exactly, in_any_case):
            found = [(path, place) for at, place in places.items() if (path := look(at, name))]
            if not found:
                continue
            (path, place), notes = found[0], []
            if place == _WORKING_FOLDER:
                notes.append(f"was found only {place}, so the model reads only from there")
            if look is in_any_case:
                notes.append(f"was found only in another letter case, as {path.name}")
            if others := [where for other, where in found if not os.path.samefile(other, path)]:
                notes.append(f"was taken from {place}; another file of that name is {others[0]}")
            for note in notes:
                self.warn("lookup", f"{beside.name}: {quoted(name, 200)} {note}")
            return path
        return None
