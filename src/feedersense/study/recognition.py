"""Recognise which files are feeders, and which file in a folder is the model's entry file."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from feedersense.errors import InputError
from feedersense.feeder import table
from feedersense.files.foreign import refuse_binary, refuse_text
from feedersense.files.tables import has_header
from feedersense.files.text import read_text
from feedersense.formats import kinds
from feedersense.study.file_cache import FileCache

# A GridLAB-D link's `from`, or the definition of an OpenDSS circuit.
_NETWORK = re.compile(r"(?m)(?:^|[;{])\s*from\s|^\s*(?i:new\s+(?:object=)?\"?circuit\.)")

# A file with a usual name, such as main.glm, is taken for a stub if it and its included files have
# less than this fraction of the bytes of the largest model beside it.
_STUB_FRACTION = 0.5

# How much of a file's beginning is searched for the signs of a format.
_SNIFFED_BYTES = 100_000
_SNIFFED_JSON_CHARACTERS = 10_000


def may_include_files(path: Path, cache: FileCache) -> bool:
    """Return whether a file is a GridLAB-D or OpenDSS script."""
    if path.suffix.lower() not in (".glm", ".dss", ".txt") or not path.is_file():
        return False
    return cache.kind(path) in (kinds.GLM, kinds.OPENDSS)


def is_feeder(path: Path, cache: FileCache) -> bool:
    """Return whether a file or a folder in feeders/ holds a model or a feeder table."""
    if path.is_dir():
        return bool(_models_in(path, cache))
    suffix = path.suffix.lower()
    if suffix not in (".txt", ".gz", ".json"):
        return suffix in (".glm", ".dss", *kinds.TABLE_SUFFIXES)
    try:
        text = read_text(path)
        if suffix == ".json":
            beginning = text.content[:_SNIFFED_JSON_CHARACTERS]
            return "pandapower" in beginning or '"ext_grid"' in text.content
        return cache.kind(path) != kinds.TABLE or has_header(text, table.LAYOUT)
    except InputError:
        return False


def why_not_a_feeder(path: Path) -> str:
    """Name the format of a file that is not a feeder, if users are known to bring that format."""
    if path.is_file():
        try:
            with suppress(OSError), path.open("rb") as file:
                beginning = file.read(_SNIFFED_BYTES)
                refuse_binary(beginning, path)
                refuse_text(beginning.decode(errors="replace"), path)
        except InputError as error:
            return error.cause
    return "it is neither a model nor a feeder table"


def entry_file(
    folder: Path, cache: FileCache, read_options: Mapping[str, Any]
) -> tuple[Path | None, list[Path]]:
    """Return a folder's entry file, or None if that is unclear, and the other candidates.

    A candidate is a model that no other model includes. Among several candidates, one that has the
    folder's name, or is called main or master, is chosen unless it is a stub.
    """
    files_used = {
        model: cache.files_used(model, read_options) for model in _models_in(folder, cache)
    }
    included = {file.resolve() for files in files_used.values() for file in files[1:]}
    candidates = [model for model in files_used if model.resolve() not in included]
    candidates = candidates or list(files_used)
    if len(candidates) > 1:
        networks = [model for model in candidates if any(map(_has_network, files_used[model]))]
        candidates = networks or candidates
    if len(candidates) == 1:
        return candidates[0], []

    usual_names = (folder.resolve().name.lower(), "main", "master")
    usual = [model for model in candidates if model.stem.lower() in usual_names]
    sizes = {model: _total_bytes(files_used[model]) for model in candidates}
    if len(usual) == 1 and sizes[usual[0]] >= _STUB_FRACTION * max(sizes.values()):
        return usual[0], [model for model in candidates if model != usual[0]]
    return None, candidates


def _models_in(folder: Path, cache: FileCache) -> list[Path]:
    glm_files = "[!.]*.[gG][lL][mM]"
    return (
        sorted(folder.glob(glm_files))
        or sorted(folder.rglob(glm_files))
        or [path for path in sorted(folder.rglob("[!.]*")) if may_include_files(path, cache)]
    )


def _has_network(path: Path) -> bool:
    with suppress(InputError):
        return _NETWORK.search(read_text(path).content) is not None
    return False


def _total_bytes(files: list[Path]) -> int:
    return sum(file.stat().st_size for file in files if file.is_file())
