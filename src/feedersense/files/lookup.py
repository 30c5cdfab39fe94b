"""Find a file that another file names, as it would be found on its author's machine."""

import os
from pathlib import Path


def exactly(folder: Path, name: str) -> Path | None:
    """Either kind of slash parts the folders."""
    name = name.replace("\\", "/")
    if name.startswith("//"):  # on Windows, even asking about it would use the network
        return None
    return folder / name if os.path.exists(folder / name) else None


def in_any_case(folder: Path, name: str) -> Path | None:
    """The one file that differs from `name` in letter case at most, which Windows would find."""
    name = name.replace("\\", "/")
    if name.startswith("//"):
        return None
    for part in Path(name).parts:
        if os.path.exists(folder / part):
            folder /= part
            continue
        try:
            alike = [entry for entry in os.listdir(folder) if entry.casefold() == part.casefold()]
        except (OSError, ValueError):
            return None
        if len(alike) != 1:
            return None
        folder /= alike[0]
    return folder if os.path.exists(folder) else None
