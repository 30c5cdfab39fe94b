"""Decode a text file, however it was saved."""

import codecs
import os
import re
import stat
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from feedersense.errors import InputError, LimitError
from feedersense.files.archives import GZIP, ZIP, gunzipped, unzipped
from feedersense.files.foreign import refuse_binary
from feedersense.files.workbooks import Wanted, sheet_as_csv
from feedersense.wording import listed

FilePath = str | os.PathLike[str]
Notes = tuple[str, ...]

MAX_FILE_BYTES = 500_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


@dataclass(frozen=True)
class Text:
    """A decoded file, with line feeds for line ends."""

    path: Path
    content: str
    guessed: bool  # neither Unicode nor named by the user, so read as Windows-1252
    notes: tuple[str, ...] = ()  # warnings from a workbook

    def guess_warnings(self, comment: str | None = None) -> list[str]:
        """A warning if a guessed code page may have changed text outside the comments."""
        for number, line in enumerate(self.content.split("\n") if self.guessed else (), 1):
            if not (line.partition(comment)[0] if comment else line).isascii():
                return [
                    f"{self.path.name}:{number}: the file is not UTF-8 and was read as "
                    "Windows-1252; if names look wrong, name its code page with --encoding"
                ]
        return list(self.notes)


def read_text(path: FilePath, encoding: str | None = None, wanted: Wanted | None = None) -> Text:
    """Read a regular file. `encoding` is used only if the file is not recognisably Unicode."""
    raw, notes = read_bytes(Path(path), MAX_FILE_BYTES, wanted)
    return replace(decode(raw, Path(path), encoding), notes=notes)


def read_bytes(path: Path, limit: int, wanted: Wanted | None = None) -> tuple[bytes, Notes]:
    """Unpacked if it is an archive of one file, and as CSV if it is a workbook; with warnings."""
    files = files_in(path, limit)
    if len(files) > 1:
        names = listed(file.name for file in files)
        raise InputError(
            f"the archive holds several files ({names}); unpack it, and give one", path
        )
    return opened(*files.popitem(), wanted)


def files_in(path: Path, limit: int) -> dict[Path, bytes]:
    """The file itself, or what it holds if it is an archive."""
    raw = read_raw(path, limit)
    raw = gunzipped(raw, path, limit) if raw.startswith(GZIP) else raw
    refuse_binary(raw, path)
    return (raw.startswith(ZIP) and unzipped(raw, path, limit)) or {path: raw}


def opened(path: Path, raw: bytes, wanted: Wanted | None) -> tuple[bytes, Notes]:
    """`wanted` tells from its first rows whether a workbook's sheet is the one to read."""
    refuse_binary(raw, path)
    return sheet_as_csv(raw, path, wanted) if raw.startswith(ZIP) else (raw, ())


def check_encoding(encoding: str | None) -> None:
    try:
        b"a".decode(encoding or "utf-8", "replace")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None


def decode(raw: bytes, path: Path, encoding: str | None) -> Text:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _wide(raw)
    guessed = False
    try:
        try:
            content = raw.decode(marked or "utf-8")
        except UnicodeDecodeError:
            if marked:
                raise
            guessed = encoding is None
            content = raw.decode(encoding or "cp1252", "replace" if guessed else "strict")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"the text is not valid {error.encoding}", path, line) from None
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}", path) from None
    if "\0" in content:  # some programs end a line with one, and some editors pad a file
        content = re.sub(r"(?<!\0)\0+(?=\r?\n|\Z)", "", content)
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError("this is not a text file: it holds a NUL byte", path, line)
    return Text(path, tidy(content), guessed)


def read_raw(path: Path, limit: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device could block for ever
            raise InputError("this is not a regular file", path)
        if status.st_size > limit:
            raise LimitError(f"the file is over the limit of {limit:,} bytes", path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", path) from None


def _wide(raw: bytes) -> str | None:
    """Recognise UTF-16 that has no mark by the zero half of its ASCII characters."""
    sample = raw[:400]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 4 <= len(sample) or min(even, odd) * 8 > len(sample):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def tidy(content: str) -> str:
    if "\r" in content:
        content = re.sub("\r\r?\n|\r", "\n", content)
    if not content.isascii():
        content = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", content))
    return content.removesuffix("\x1a")  # the DOS end-of-file mark
