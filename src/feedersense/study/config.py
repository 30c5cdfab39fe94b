"""A study's settings: read them in layers, and check them against the schema."""

import copy
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from feedersense.errors import InputError
from feedersense.files.bundle import BUNDLE
from feedersense.files.text import FilePath, read_text
from feedersense.model.assumptions import KEYS
from feedersense.study import paths, sweeps

Settings = dict[str, Any]

# The keys whose value is the name of a file that a job reads.
PLACEMENT_FILE_KEYS = ("existing", "forbid", "costs", "history", "names", "faults", "sensors")
FILE_KEYS = ("loads", *PLACEMENT_FILE_KEYS)

QUOTE_NAMES = 'YAML reads a name such as 0417 or no as a number or as false, so quote it: "0417"'

_PACKAGED_CONFIG = BUNDLE / paths.CONFIG
_SCHEMA = BUNDLE / "workflow/schemas/config.schema.yaml"

# The keys that a module takes from the packaged config if it is not given them. In a checkout, the
# packaged config is the file that the user edits, and its other keys are for that folder alone.
_DEFAULT_KEYS = ("feeders", "targets", "scenarios", "experiments", "seed")

# The keys whose value is a name or a list of names, however much a name looks like a number.
_NAME_LIST_KEYS = ("feeders", "skip", "draw")
_NAME_KEYS = ("head", "entry", *FILE_KEYS)

# The keys whose values are numbers or booleans. Snakemake's --config gives nested values as text,
# and YAML 1.1 reads a number such as 1e-3 as text.
_TYPED_KEYS = {
    *KEYS,
    "assume_fuses",
    "budgets",
    "day_first",
    "draw",
    "experiments",
    "false_alarm",
    "false_alarms_per_year",
    "fetch",
    "house_kw",
    "min_flow",
    "overhead",
    "seed",
    "targets",
    "underground",
}


def folder_settings(*overrides: Mapping[str, Any]) -> Settings:
    """Return the packaged config, then the current folder's config, then the overrides.

    A top-level key replaces the earlier value whole.
    """
    # The packaged config's options name feeders of the checkout, which this folder may not have.
    layers: list[Mapping[str, Any]] = [read_config(_PACKAGED_CONFIG), {"options": {}}]
    if not paths.CONFIG.is_file():
        return _merged([*layers, *overrides], _PACKAGED_CONFIG)
    return _merged([*layers, read_config(paths.CONFIG), *overrides], paths.CONFIG)


def module_settings(given: Mapping[str, Any]) -> Settings:
    """Return the settings of the workflow as a module, which reads no config of its host."""
    packaged = read_config(_PACKAGED_CONFIG)
    defaults = {key: packaged[key] for key in _DEFAULT_KEYS if key in packaged}
    return _merged([defaults, given], None)


def check_config_files(files: Iterable[FilePath], as_parsed: Mapping[str, Any]) -> None:
    """Refuse what Snakemake's parser misread in the files that were given with --configfile.

    That parser keeps only the last of two equal keys, and reads the key 0417 as the number 271.
    """
    written_names = set()
    for file in files:
        options = read_config(file).get("options")
        written_names |= set(options) if isinstance(options, dict) else set()
    parsed_options = as_parsed.get("options")
    if not written_names or not isinstance(parsed_options, Mapping):
        return
    for name in parsed_options:
        if not isinstance(name, str) and str(name) not in written_names:
            raise InputError(f"options: a feeder's name was read as {name}. {QUOTE_NAMES}")


def read_config(path: FilePath) -> Settings:
    """Return the keys and values of one YAML file."""
    try:
        content = yaml.load(read_text(path).content, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"not valid YAML: {getattr(error, 'problem', error)}"
        raise InputError(cause, path, mark.line + 1 if mark else None) from None
    if not isinstance(content, dict | None):
        raise InputError("expected keys and values, such as `targets: [0.1]`", path)
    return content or {}


class _Loader(yaml.SafeLoader):
    """Reads keys and names as they are written, so that a feeder called 007 keeps its name."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        _refuse_repeated_keys(node)
        # Merging `<<` keys changes the node, and an alias may bring the same node here again.
        node = copy.copy(node)
        node.value = list(node.value)
        self.flatten_mapping(node)
        return {str(key.value): self._value_of(str(key.value), value) for key, value in node.value}

    def _value_of(self, key: str, node: yaml.Node) -> Any:
        if key in _NAME_LIST_KEYS and isinstance(node, yaml.SequenceNode):
            return [self._name(item) for item in node.value]
        if key in _NAME_KEYS and not node.tag.endswith(":null"):
            return self._name(node)
        return self.construct_object(node, deep=True)

    def _name(self, node: yaml.Node) -> Any:
        if isinstance(node, yaml.ScalarNode):
            return node.value
        return self.construct_object(node, deep=True)


def _refuse_repeated_keys(mapping: yaml.MappingNode) -> None:
    first_lines: dict[str, int] = {}
    for key, _ in mapping.value:
        name = str(key.value)
        if name in first_lines and name != "<<":
            cause = f"the key {name!r} is repeated, first at line {first_lines[name]}"
            raise yaml.MarkedYAMLError(problem=cause, problem_mark=key.start_mark)
        first_lines[name] = key.start_mark.line + 1


def _merged(layers: Iterable[Mapping[str, Any]], file: Path | None) -> Settings:
    """Merge the layers and check the result. An error names its line if it is in `file`."""
    settings: Settings = {}
    for layer in layers:
        settings |= {key: _as_json(value, key) for key, value in layer.items()}
    if isinstance(settings.get("scenarios"), Mapping):
        sweeps.check_size(settings["scenarios"])
    _validate(settings, file)
    return settings


def _as_json(value: Any, key: str) -> Any:
    """Convert a value to the types that JSON has, since the settings reach the jobs as JSON."""
    if isinstance(value, Mapping):
        return {str(name): _as_json(item, str(name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        item_key = "" if key in _NAME_LIST_KEYS else key
        return [_as_json(item, item_key) for item in value]
    if key in _TYPED_KEYS and isinstance(value, str):
        with suppress(ValueError):
            return json.loads(value.lower())
        with suppress(ValueError):
            return float(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def _validate(settings: Settings, file: Path | None) -> None:
    # Imported here because it is slow to load, and the jobs do not need it.
    import jsonschema

    schema = yaml.safe_load(read_text(_SCHEMA).content)
    validator = jsonschema.Draft202012Validator(schema)
    errors = list(validator.iter_errors(settings)) or _errors_in_sweeps(settings, validator)
    if not errors:
        return
    # A wrong value also leaves its key "unevaluated". The deepest other error says more.
    error = min(errors, key=lambda e: (e.validator == "unevaluatedProperties", -len(e.path)))
    cause = error.message.replace("Unevaluated properties are not allowed", "unknown key")
    keys = list(error.path)
    where = ".".join(map(str, keys)) or "config"
    if error.validator_value == "string" and isinstance(error.instance, int | float):
        cause += f". {QUOTE_NAMES}"
    if cause.startswith("unknown key"):
        keys += re.findall(r"'([^']*)'", cause)[:1]
    line = _line_of(file, keys) if file else None
    raise InputError(f"{where}: {cause}", file if line else None, line)


def _errors_in_sweeps(settings: Settings, validator: Any) -> list[Any]:
    """Check each swept value as if a scenario stated it, and return the first one's errors."""
    of_scenario = validator.evolve(schema={"$ref": "#/$defs/scenario"})
    for name, block in settings["scenarios"].items():
        for key, values in (block or {}).get("sweep", {}).items():
            for value in values:
                errors = list(of_scenario.iter_errors({key: sweeps.as_setting(key, value)}))
                # Any known key can be null in a sweep.
                if value is None and any(error.path for error in errors):
                    continue
                for error in errors:
                    error.path.extendleft(reversed(["scenarios", name, "sweep"]))
                if errors:
                    return errors
    return []


def _line_of(file: Path, keys: Iterable[str | int]) -> int | None:
    """Return the line of a nested setting, or None if the file does not have that setting."""
    node = yaml.compose(read_text(file).content, yaml.SafeLoader)
    line = None
    for key in keys:
        if not isinstance(node, yaml.MappingNode):
            break
        entries = [entry for entry in node.value if entry[0].value == key]
        if not entries:
            return None
        key_node, node = entries[0]
        line = key_node.start_mark.line + 1
    return line
