"""Lines of text as they arrive, read in the background so that their reader can keep time."""

import codecs
import gzip
import io
import os
import queue
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.files.text import MAX_FILE_BYTES, check_encoding, read_bytes, tidy

STDIN = Path("<stdin>")
MAX_LINE = 10_000_000  # characters; a longer line is cut to this
_CHUNK = 1 << 16  # bytes, as many as a pipe holds


def batches(source: Any, encoding: str | None) -> Iterator[list[str]]:
    """The lines that are whole so far: of a path, an open file, or anything that gives lines."""
    check_encoding(encoding)
    if isinstance(source, str | os.PathLike):
        return _split(_decoded(_file_chunks(Path(source)), encoding))
    binary = getattr(source, "buffer", source)
    if not isinstance(binary, io.RawIOBase | io.BufferedIOBase):
        return _split(line if line.endswith("\n") else f"{line}\n" for line in source)
    read: Callable[[int], bytes] = getattr(binary, "read1", binary.read)
    if getattr(binary, "name", None) == "<stdin>":
        # A thread that waits in Python's own buffer holds a lock, which aborts the program's exit.
        read = partial(os.read, binary.fileno())
    return _split(_decoded(iter(partial(read, _CHUNK), b""), encoding))


def _file_chunks(path: Path) -> Iterator[bytes]:
    """It may be a named pipe."""
    try:
        with open(path, "rb") as file:
            mark = file.peek(2)[:2]
            unpacked: io.BufferedIOBase
            if mark in (b"PK", b"\xd0\xcf"):
                unpacked = io.BytesIO(read_bytes(path, MAX_FILE_BYTES)[0])
            else:
                unpacked = gzip.GzipFile(fileobj=file) if mark == b"\x1f\x8b" else file
            yield from iter(partial(unpacked.read1, _CHUNK), b"")
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {cause}", path) from None


def _decoded(chunks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    """What is neither UTF-8 nor marked as UTF-16 is in `encoding`, or else Windows-1252."""
    rest = next(chunks, b"")
    rest += next(chunks, b"") if len(rest) == 1 else b""
    if rest[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        decode = codecs.getincrementaldecoder("utf-16")("replace").decode
        yield decode(rest)
        yield from map(decode, chunks)
        return
    chunk: bytes | None = b""
    while chunk is not None:
        rest += chunk
        end = len(rest) if len(rest) > MAX_LINE else max(map(rest.rfind, b"\r\n")) + 1
        yield _text(rest[:end], encoding)
        rest, chunk = rest[end:], next(chunks, None)
    yield _text(rest, encoding)


def _text(raw: bytes, encoding: str | None) -> str:
    with suppress(UnicodeDecodeError):
        return raw.decode()
    if len(lines := raw.splitlines(keepends=True)) > 1:
        return "".join(_text(line, encoding) for line in lines)
    return raw.decode(encoding or "cp1252", "replace")


def _split(texts: Iterator[str]) -> Iterator[list[str]]:
    rest, after_return = "", False
    for text in filter(None, texts):
        # A log that is cut short under its writer is padded with NULs.
        new = tidy(text[after_return and text[0] == "\n" :]).replace("\0", "")
        *lines, last = new.split("\n")
        if lines:
            lines[0], rest = (rest + lines[0])[:MAX_LINE], ""
            yield lines
        rest += last[: MAX_LINE - len(rest)]
        after_return = text[-1] == "\r"
    if rest:
        yield [rest]


class Inbox:
    """Batches of lines, which can be waited for with a limit. It reads so many `ahead`."""

    def __init__(self, source: Iterator[list[str]], ahead: int) -> None:
        self.ended = False
        self._failure: Exception | None = None
        self._queue: queue.Queue[list[str] | Exception | None] = queue.Queue(ahead)
        threading.Thread(target=self._fill, args=(source,), daemon=True).start()

    def _fill(self, source: Iterator[list[str]]) -> None:
        try:
            for batch in source:
                self._queue.put(batch)
                if self.ended:
                    return
            self._queue.put(None)
        except OSError as error:
            self._queue.put(InputError(f"cannot read the readings: {error.strerror}"))
        except Exception as error:
            self._queue.put(error)

    def take(self, seconds: float) -> list[str]:
        """All that have come. Nothing, if none does in that time, or if the input has `ended`."""
        lines: list[str] = []
        with suppress(queue.Empty):
            for _ in range(self._queue.maxsize if self._failure is None else 0):
                batch = self._queue.get(timeout=0 if lines else seconds)
                if not isinstance(batch, list):
                    self.ended, self._failure = batch is None, batch
                    break
                lines += batch
        if self._failure is not None and not lines:
            raise self._failure
        return lines

    def is_empty(self) -> bool:
        return self._queue.empty()

    def close(self) -> None:
        self.ended = True
        with suppress(queue.Empty):
            self._queue.get_nowait()
