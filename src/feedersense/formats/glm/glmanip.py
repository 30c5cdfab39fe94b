"""To and from the `{class: {name: {property: text}}}` dictionary that glmanip's `parse` gives."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from feedersense.errors import InputError
from feedersense.formats.glm.model import Model, Object
from feedersense.formats.glm.source import Source, as_written
from feedersense.formats.glm.variables import Variables

Dictionary = Mapping[str, Mapping[str, Mapping[str, object]]]

# A dot, or a colon before a digit, makes GridLAB-D take a name for another form of reference.
_LEGAL = re.compile(r'[A-Za-z_](?:[^.:;{}"\n]|:(?![0-9])){0,62}')
_REFERENCE = re.compile(
    r"parent|from|to|configuration|spacing|conductor_\w+|sense_node|remote_sense\w*|target|weather"
)


def from_dictionary(dictionary: Dictionary, define: Mapping[str, str] | None = None) -> Model:
    """Build a model. The dictionary has no clock or schedules, so values must be plain."""
    model = Model(Source(Path("<dictionary>")))
    variables = Variables("", {name: str(value) for name, value in (define or {}).items()})
    model.source.variables = variables
    for heading, members in dictionary.items():
        kind, _, number = str(heading).rpartition(".")[2].partition(":")
        if not isinstance(members, Mapping) or not all(
            isinstance(properties, Mapping) for properties in members.values()
        ):
            raise InputError(f"expected {{name: {{property: text}}}} under the class {heading!r}")
        for name, properties in members.items():
            values = {str(key): _clean(value, variables) for key, value in properties.items()}
            values.setdefault("name", _clean(name, variables))
            ident = number if re.fullmatch("[0-9]{1,18}", number) else ""
            model.objects.append(Object(kind, ident, 0, values))
    model.index()
    for warning in variables.unused():
        model.source.warn("define", warning)
    return model


def to_dictionary(model: Model) -> dict[str, dict[str, dict[str, str]]]:
    """Flatten a model, so that GridLAB-D loads it once glmanip has written it out.

    glmanip writes `name value;` with no ids, nesting or quotes of its own. So every object gets a
    name, every reference uses it, and a value that needs quotes has them.
    """
    names = _names(model)
    dictionary: dict[str, dict[str, dict[str, str]]] = {}
    for item in model.objects:
        values = {key: names[target] for key, target in (item.nested or {}).items()}
        for key, value in item.properties.items():
            matches = _referred(model, item, key) if value else []
            if len(matches) == 1:
                values[key] = names[matches[0]]
            elif value:
                values[key] = _protected(as_written(_winning(model, item, key)))
        values.pop("name", None)
        dictionary.setdefault(item.kind, {})[names[item]] = values
    return dictionary


def _names(model: Model) -> dict[Object, str]:
    """Its own name if GridLAB-D can refer to that; otherwise one like it, such as `fuse_3`."""
    names = {item: name for name, item in model.named.items() if _LEGAL.fullmatch(name)}
    taken = set(names.values())
    for position, item in enumerate(model.objects):
        if item not in names:
            label = item.label if item.label != item.kind else f"{item.kind}_unnamed{position}"
            stem = re.sub(r"[^\w-]", "_", label, flags=re.ASCII)
            stem = (stem if _LEGAL.match(stem) else f"{item.kind}_{stem}")[:52]
            name = stem if stem not in taken else f"{stem}_{position}"
            while name in taken:
                name += "_"
            names[item] = name
            taken.add(name)
    return names


def _referred(model: Model, item: Object, key: str) -> list[Object]:
    value = item.properties[key]
    if _REFERENCE.fullmatch(key):
        with suppress(InputError):  # `follow` remembers which object a form such as node:* took
            return [target] if (target := model.follow(item, key)) else []
    return model.matches(value, item) if ":" in value else []


def _winning(model: Model, item: Object, key: str) -> str:
    """Of a repeated property: the first transform, or else the last value."""
    for name, value in item.history or ():
        source = value.partition("*")[0].strip()
        if name == key and (source in model.schedules or source.endswith(".value")):
            return value
    return item.properties[key]


def _protected(value: str) -> str:
    return f'"{value}"' if re.search(r"[;\n]", value) else value


def _clean(value: object, variables: Variables) -> str:
    text = str(value).replace('"', "").strip().removesuffix(";").strip()
    return re.sub(r"\$\{([^${}]*)\}", lambda variable: variables.expand(variable[1]), text)
