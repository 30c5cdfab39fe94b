"""A study's settings: read them in layers, and check them against the schema."""

import copy
import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from feedersense.errors import InputError
from feedersense.files.bundle import BUNDLE
from feedersense.files.text import FilePath, read_text
from feedersense.model.assumptions import KEYS
from feedersense.study import paths

Settings = dict[str, Any]

# `feedersense study` names a JSON file of its own arguments here. That leaves --config and
# --configfile free for the user, and reaches the jobs on a cluster.
ARGUMENTS_VARIABLE = "FEEDERSENSE_STUDY_ARGUMENTS"

# Snakemake's --config gives these as text, and YAML 1.1 does so for a number such as 1e-3.
_TYPED_KEYS = {*KEYS, "targets", "budgets", "false_alarm", "house_kw"}
_TYPED_KEYS |= {"draw", "experiments", "fetch", "seed"}
_TYPED_KEYS |= {"assume_fuses", "day_first", "false_alarms_per_year", "min_flow"}
_TYPED_KEYS |= {"overhead", "underground"}


def load_settings(*overrides: Mapping[str, Any]) -> Settings:
    """The packaged config, then the folder's, then overrides. A top-level key replaces whole."""
    path = BUNDLE / paths.CONFIG
    # In a checkout the packaged config is the user's own, and its options are for that folder.
    settings: Settings = read_config(path) | {"options": {}}
    if paths.CONFIG.is_file():
        path = paths.CONFIG
        settings |= read_config(path)
    if ARGUMENTS_VARIABLE in os.environ:
        settings |= json.loads(read_text(os.environ[ARGUMENTS_VARIABLE]).content)
    for override in overrides:
        settings |= override
    settings = {key: _plain(value, key) for key, value in settings.items()}
    _validate(settings, path)
    return settings


class _Loader(yaml.SafeLoader):
    """Keeps keys as they are written, so that a feeder called 007 or no keeps its name."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        lines: dict[str, int] = {}
        for key, _ in node.value:
            if (name := str(key.value)) in lines and name != "<<":
                cause = f"the key {name!r} is repeated, first at line {lines[name]}"
                raise yaml.MarkedYAMLError(problem=cause, problem_mark=key.start_mark)
            lines[name] = key.start_mark.line + 1
        node = copy.copy(node)  # merging changes a node, and an alias may bring it here again
        node.value = list(node.value)
        self.flatten_mapping(node)
        return {str(key.value): self.construct_object(value, True) for key, value in node.value}


def read_config(path: FilePath) -> Settings:
    try:
        content = yaml.load(read_text(path).content, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"not valid YAML: {getattr(error, 'problem', error)}"
        raise InputError(cause, path, mark.line + 1 if mark else None) from None
    if not isinstance(content, dict | None):
        raise InputError("expected keys and values", path)
    return content or {}


def _plain(value: Any, key: str) -> Any:
    """Only what JSON can hold, since the settings travel to the jobs as JSON."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item, str(name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, "" if key == "draw" else key) for item in value]
    if key in _TYPED_KEYS and isinstance(value, str):
        with suppress(ValueError):
            return json.loads(value.lower())
        with suppress(ValueError):
            return float(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def _validate(settings: Settings, path: Path) -> None:
    schema = yaml.safe_load(read_text(BUNDLE / "workflow/schemas/config.schema.yaml").content)
    errors = list(jsonschema.Draft202012Validator(schema).iter_errors(settings))
    if errors:
        # A wrong value also leaves its key "unevaluated", which says less.
        error = min(errors, key=lambda e: (e.validator == "unevaluatedProperties", -len(e.path)))
        cause = error.message.replace("Unevaluated properties are not allowed", "unknown key")
        where = ".".join(map(str, error.absolute_path)) or "config"
        unknown = re.findall(r"'([^']*)'", cause)[:1] if cause.startswith("unknown key") else []
        line = _line_of(path, [*error.absolute_path, *unknown])
        raise InputError(f"{where}: {cause}", path if line else None, line)


def _line_of(path: Path, keys: Iterable[str | int]) -> int | None:
    """Where a setting is in a file, if it came from there."""
    node, line = yaml.compose(read_text(path).content, yaml.SafeLoader), None
    for key in keys:
        if isinstance(node, yaml.MappingNode):
            pair = next((pair for pair in node.value if pair[0].value == key), None)
            if pair is None:
                return None
            node, line = pair[1], pair[0].start_mark.line + 1
    return line
