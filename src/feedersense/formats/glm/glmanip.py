"""To and from the `{class: {name: {property: text}}}` dictionary that glmanip's `parse` gives."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from feedersense.errors import InputError
from feedersense.formats.glm.model import Model, Object
from feedersense.formats.glm.source import Source, as_written, undefined

Dictionary = Mapping[str, Mapping[str, Mapping[str, object]]]


def from_dictionary(dictionary: Dictionary) -> Model:
    """Build a model. The dictionary has no clock or schedules, so values must be plain."""
    model = Model(Source(Path("<dictionary>")))
    for heading, members in dictionary.items():
        kind, _, number = str(heading).rpartition(".")[2].partition(":")
        if not isinstance(members, Mapping) or not all(
            isinstance(properties, Mapping) for properties in members.values()
        ):
            raise InputError(f"expected {{name: {{property: text}}}} under the class {heading!r}")
        for name, properties in members.items():
            values = {str(key): _clean(value) for key, value in properties.items()}
            values.setdefault("name", _clean(name))
            ident = number if re.fullmatch("[0-9]{1,18}", number) else ""
            model.objects.append(Object(kind, ident, 0, values))
    model.index()
    return model


def to_dictionary(model: Model) -> dict[str, dict[str, dict[str, str]]]:
    """Flatten a model. Unnamed objects get names, and references by id or nesting use names."""
    labels = Counter(item.label for item in model.objects)
    names = {
        item: item.label
        if item.properties.get("name") or (item.id and labels[item.label] == 1)
        else f"{item.kind}:unnamed{position}"
        for position, item in enumerate(model.objects)
    }
    dictionary: dict[str, dict[str, dict[str, str]]] = {}
    for item in model.objects:
        values = {key: names[target] for key, target in (item.nested or {}).items()}
        for key, value in item.properties.items():
            matches = model.matches(value, item) if ":" in value else []
            values[key] = names[matches[0]] if len(matches) == 1 else as_written(value)
        values.pop("name", None)
        dictionary.setdefault(item.kind, {})[names[item]] = values
    return dictionary


def _clean(value: object) -> str:
    text = str(value).replace('"', "").strip().removesuffix(";").strip()
    return re.sub(r"\$\{([^${}]*)\}", lambda variable: undefined(variable[1]), text)
