"""Write a file whole or not at all."""

import json
import os
import shutil
import uuid
from pathlib import Path

from feedersense.errors import InputError
from feedersense.files.text import FilePath


def write_bytes(path: FilePath, content: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves the old file as it was."""
    try:
        if str(path) in ("/dev/stdout", "/dev/stderr") or _is_stream(Path(path)):
            Path(path).write_bytes(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", path) from None


def write_text(path: FilePath, content: str) -> None:
    write_bytes(path, content.encode("utf-8", "replace"))


def write_json(path: FilePath, content: object) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo()


def _replace(target: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        partial.write_bytes(content)
        if target.is_file():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
