"""Decode a text file, however it was saved."""

import codecs
import os
import re
import stat
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from feedersense.errors import InputError, LimitError

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 500_000_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "this is a workbook or a zip archive, not text; save or unpack it as text",
    b"\xd0\xcf\x11\xe0": "this is an Excel workbook, not text; save it as CSV",
    b"\x1f\x8b": "this is a gzip archive, not text; unpack it first",
}


@dataclass(frozen=True)
class Text:
    """A decoded file, with line feeds for line ends."""

    path: Path
    content: str
    guessed: bool  # neither Unicode nor named by the user, so read as Windows-1252

    def guess_warnings(self, comment: str | None = None) -> list[str]:
        """A warning if a guessed code page may have changed text outside the comments."""
        for number, line in enumerate(self.content.split("\n") if self.guessed else (), 1):
            if not (line.partition(comment)[0] if comment else line).isascii():
                return [
                    f"{self.path.name}:{number}: the file is not UTF-8 and was read as "
                    "Windows-1252; if names look wrong, name its code page with --encoding"
                ]
        return []


def read_text(path: FilePath, encoding: str | None = None) -> Text:
    """Read a regular file. `encoding` is used only if the file is not recognisably Unicode."""
    path = Path(path)
    raw = _read_bytes(path)
    for magic, cause in _NOT_TEXT.items():
        if raw.startswith(magic):
            raise InputError(cause, path)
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
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError("this is not a text file: it holds a NUL byte", path, line)
    return Text(path, _tidy(content), guessed)


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device could block for ever
            raise InputError("this is not a regular file", path)
        if status.st_size > MAX_FILE_BYTES:
            raise LimitError(f"the file is over the limit of {MAX_FILE_BYTES:,} bytes", path)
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


def _tidy(content: str) -> str:
    if "\r" in content:
        content = re.sub("\r\r?\n|\r", "\n", content)
    if not content.isascii():
        content = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", content))
    return content.removesuffix("\x1a")  # the DOS end-of-file mark
