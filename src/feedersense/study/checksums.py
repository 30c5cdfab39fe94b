"""SHA-256 checksums of files and of settings."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

# 64 bits make an accidental collision negligible, and keep file names and commands short.
_DIGEST_LENGTH = 16


def file_checksum(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def combined_checksum(checksums: Sequence[str]) -> str:
    """Return one checksum for the files of a feeder.

    For a single file it is that file's SHA-256, so that `sha256sum` confirms it. For several it is
    the SHA-256 of their checksums, each followed by a line feed.
    """
    if len(checksums) == 1:
        return checksums[0]
    lines = "".join(f"{checksum}\n" for checksum in checksums)
    return hashlib.sha256(lines.encode()).hexdigest()


def digest(content: object) -> str:
    """Return a short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:_DIGEST_LENGTH]
