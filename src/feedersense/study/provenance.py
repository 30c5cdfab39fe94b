"""What a study's results were made with: the software, the config and the input files."""

import hashlib
import json
import os
import platform
import re
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import feedersense
from feedersense.files.atomic import write_json
from feedersense.files.bundle import BUNDLE
from feedersense.study.checksums import digest, file_checksum

if TYPE_CHECKING:
    from feedersense.study.definition import Study

# The optional package that can change a result, because it reads OpenDSS models.
_OPTIONAL_PACKAGES = ("dss-python",)

# Where the models were downloaded from does not change a result, and a mirror's address may hold a
# password.
_UNRECORDED_KEYS = ("mirror",)


@cache
def software_digest() -> str:
    """Return a hash of the code and its libraries. Every job is run again when this changes."""
    files = sorted(Path(feedersense.__file__).parent.rglob("*.py"))
    files += sorted((BUNDLE / "workflow" / "report").glob("report.*"))
    code = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return digest([code, platform.python_version(), _package_versions()])


def study_digest(study: "Study") -> str:
    """Return a hash of everything that a study's results depend on."""
    checksums = study.checksums(study.input_files)
    return digest([software_digest(), describe(study), checksums])


def describe(study: "Study") -> dict[str, Any]:
    """Return the provenance record, with the paths of the inputs in place of their checksums."""
    return {
        "version": feedersense.__version__,
        "commit": _commit(),
        "python": platform.python_version(),
        "packages": _package_versions(),
        "config": recorded_config(study),
        "seed": study.settings.get("seed", 0),
        "inputs": list(map(str, study.input_files)),
    }


def recorded_config(study: "Study") -> Any:
    """Return the resolved config in a form that can be shared."""
    config = {key: value for key, value in study.settings.items() if key not in _UNRECORDED_KEYS}
    return _without_absolute_paths(config)


def write_provenance(path: Path, description: Mapping[str, Any]) -> None:
    """Write the record that `describe` returned, with the checksum of each input."""
    inputs = [
        {"path": _portable(Path(name)), "sha256": file_checksum(Path(name))}
        for name in description["inputs"]
    ]
    inputs.sort(key=lambda entry: (entry["path"], entry["sha256"]))
    write_json(path, {**description, "inputs": inputs})


def _portable(path: Path) -> str:
    """Return a name for a file that does not depend on where the study or the package is."""
    absolute = Path(os.path.abspath(path))
    for bundled in ("feeders/tables", "feeders/examples"):
        if absolute.is_relative_to(BUNDLE / bundled):
            return f"feedersense:{absolute.relative_to(BUNDLE)}"
    if not path.is_absolute():
        return str(path)
    if absolute.is_relative_to(Path.cwd()):
        return str(absolute.relative_to(Path.cwd()))
    return f"outside:{absolute.name}"


def _without_absolute_paths(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_absolute_paths(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_absolute_paths, value))
    if isinstance(value, str) and os.path.isabs(value):
        return _portable(Path(value))
    return value


@cache
def _package_versions() -> dict[str, str]:
    requirements: list[str] = []
    with suppress(metadata.PackageNotFoundError):
        requirements = metadata.requires("feedersense") or []
    required = [re.split(r"[^\w.-]", line)[0] for line in requirements if "extra ==" not in line]
    versions = {}
    for name in sorted([*required, *_OPTIONAL_PACKAGES]):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@cache
def _commit() -> str | None:
    """Return the commit of a checkout, or the one that pip recorded for an install from git."""
    if (BUNDLE / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["git", "-C", str(BUNDLE), "rev-parse", "HEAD"]
            return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = metadata.distribution("feedersense").read_text("direct_url.json")
        return str(json.loads(origin or "{}")["vcs_info"]["commit_id"])
    return None
