"""Write a file whole or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Mapping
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


def write_json(path: FilePath, content: Mapping[str, object]) -> None:
    """With a line for each key, and for each item of a list, so that files compare well."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode

    def lines(value: object) -> str:
        if not value or not isinstance(value, list):
            return encode(value)
        return "[\n  " + ",\n  ".join(map(encode, value)) + "\n ]"

    entries = (f" {encode(key)}: {lines(value)}" for key, value in content.items())
    write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")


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
