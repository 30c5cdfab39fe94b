"""Convert to and from glmanip's form, whose objects are {class: {name: {property: text}}}."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from feedersense.errors import InputError
from feedersense.formats.glm.macros import preprocess_text
from feedersense.formats.glm.model import Model, Object
from feedersense.formats.glm.parser import parse
from feedersense.formats.glm.source import as_written
from feedersense.formats.glm.variables import Variables
from feedersense.wording import listed, quoted

Dictionary = Mapping[str, Mapping[str, Mapping[str, object]]]

# A dot, or a colon before a digit, makes GridLAB-D take a name for another form of reference.
_LEGAL = re.compile(r'[A-Za-z_](?:[^.:;{}"\n]|:(?![0-9])){0,62}')
_REFERENCE = re.compile(
    r"parent|from|to|configuration|spacing|conductor_\w+|sense_node|remote_sense\w*|target|weather"
)
_DEFINITION = re.compile(r"#define\s+([^=\s]+)")
_NAME = Path("<dictionary>")
_READ_THE_FILE = "give the path of the .glm file instead"


class _Parts(NamedTuple):
    """What glmanip's `parse` returns. Some copies of glmanip return no schedules."""

    objects: Dictionary
    clock: Mapping[str, str] = {}
    directives: Sequence[str] = ()  # the lines that start with #
    modules: Mapping[str, Mapping[str, str]] = {}
    classes: Mapping[str, object] = {}  # A class's definition never changes a load.
    schedules: Mapping[str, Sequence[str]] = {}  # each one's lines, from its heading on


def from_glmanip(parsed: Sequence[Any], define: Mapping[str, str] | None = None) -> Model:
    """Build a model from all or the first part of what glmanip's `parse` returns."""
    parts = _checked_parts(parsed)
    model = _without_objects(parts, define)
    variables = model.source.variables
    assert isinstance(variables, Variables)
    for heading, members in parts.objects.items():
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


def _checked_parts(parsed: Sequence[Any]) -> _Parts:
    parts = _Parts(*parsed[: len(_Parts._fields)])
    for name, part in parts._asdict().items():
        is_right = isinstance(part, list | tuple if name == "directives" else Mapping)
        if not is_right:
            order = ", ".join(_Parts._fields)
            raise InputError(f"glmanip's {name} cannot be a {type(part).__name__}; give ({order})")
    return parts


def _without_objects(parts: _Parts, define: Mapping[str, str] | None) -> Model:
    """Write the directives, clock, modules and schedules as .glm text, and parse that text."""
    directives = [str(directive).strip() for directive in parts.directives]
    lines = [*directives, _block("clock", parts.clock)]
    lines += [_block(f"module {name}", values) for name, values in parts.modules.items()]
    cut_short = []
    for name, schedule_lines in parts.schedules.items():
        if not isinstance(schedule_lines, list | tuple):
            raise InputError(f"expected a list of lines for the schedule {quoted(str(name))}")
        text = "\n".join(str(line).rstrip("\n") for line in schedule_lines)
        # glmanip ends a schedule at its first closing brace, so it loses all but the first block.
        uncommented = re.sub(r"//.*", "", text)
        open_braces = uncommented.count("{") - uncommented.count("}")
        if open_braces > 0:
            cut_short.append(name)
        lines.append(text + "\n}" * open_braces)

    model = parse(preprocess_text(_NAME, "\n".join(lines), define))
    # The user never saw this text, so its line numbers would only mislead.
    model.source.text = ""
    for name in cut_short:
        model.unusable_schedules[name] = (
            f"glmanip kept only the first block of the schedule {quoted(name)}; {_READ_THE_FILE}"
        )
    model.warnings += _warnings_about(directives)
    return model


def _warnings_about(directives: Sequence[str]) -> list[str]:
    """glmanip does not record where among the objects a directive stood."""
    advice = f"if that matters, {_READ_THE_FILE}"
    if any(re.match(r"#\s?if", directive) for directive in directives):
        return [f"glmanip keeps the objects of every branch of an #if; {advice}"]
    definitions = [found for line in set(directives) if (found := _DEFINITION.match(line))]
    counts = Counter(definition[1] for definition in definitions)
    if redefined := sorted(name for name, count in counts.items() if count > 1):
        cause = f"the model defines {listed(redefined)} more than once"
        return [f"{cause}, and every object was given the last value; {advice}"]
    return []


def _block(heading: str, values: object) -> str:
    if not isinstance(values, Mapping):
        raise InputError(f"expected {{property: text}} for glmanip's {heading}")
    body = "".join(f"{key} {value};\n" for key, value in values.items())
    return f"{heading} {{\n{body}}}"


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
