"""The text of a model after its macros, and the way back from it to files and lines."""

import re
from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path

from feedersense.errors import InputError

# An undefined ${X} leaves X between these private-use characters. That is harmless in a value
# that nobody reads, and an error in one that is read.
_OPEN, _CLOSE = "\ue000", "\ue001"
_UNDEFINED = re.compile(f"{_OPEN}([^{_OPEN}{_CLOSE}]*){_CLOSE}")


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
    warnings: list[str] = field(default_factory=list)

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

    def find(self, name: str, beside: Path) -> Path | None:
        """Look for a named file beside the file that names it, then beside the entry file."""
        name = name.replace("\\", "/")
        if name.startswith("//"):  # on Windows, even asking about it would use the network
            return None
        for folder in (beside.parent, self.entry.parent):
            try:
                if (folder / name).exists():
                    return folder / name
            except (OSError, ValueError):
                continue
        return None
