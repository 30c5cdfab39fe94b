"""Write the references for the commands, the config and Python, as Markdown, from the source."""

import argparse
import inspect
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from public_names import public_methods, public_objects

import feedersense
from feedersense.cli.arguments import build_parser

SCHEMA = Path(__file__).parents[1] / "workflow/schemas/config.schema.yaml"
_SECTION = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n((?: {4}.*\n?)+)", re.MULTILINE)
_SHARED_GROUPS = ("assumptions", "reading the feeder", "reading time series")


def _definition(term: str, meaning: str) -> str:
    return f"{term}\n:   {' '.join(meaning.split())}\n"


def _help_text(action: argparse.Action) -> str:
    text = (action.help or "").replace("%%", "%")
    return re.sub(r"(?<![`\w-])(--[a-z-]+|'[^' ]*\*[^']*')", r"`\1`", text)


# ---- The commands


def _group(group: argparse._ArgumentGroup) -> Iterator[str]:
    if group.description:
        yield f"{group.description}\n"
    for action in group._group_actions:
        value = "|".join(action.choices or ()) or action.metavar or action.dest.upper()
        words = [", ".join(action.option_strings), "" if action.nargs == 0 else str(value)]
        yield _definition(f"`{' '.join(words).strip()}`", _help_text(action))


def commands() -> str:
    lines = []
    shared = {}
    for name, command in build_parser()[1].items():
        example = (command.epilog or "").splitlines()[-1].strip()
        lines += [f"## {name}\n", f"{command.description}\n", f"```text\n{command.usage}\n```\n"]
        lines.append(f"For example, run `{example}`.\n")
        links = []
        for group in command._action_groups:
            title = group.title or ""
            if title in _SHARED_GROUPS:
                shared[title] = group
                links.append(f"[{title}](#{title.replace(' ', '-')})")
            elif group._group_actions:
                lines += [f"#### {title.capitalize()}\n", *_group(group)]
        if links:
            lines.append(f"This command also takes these groups of flags: {', '.join(links)}.\n")
    for title, group in shared.items():
        lines += [f"## {title.capitalize()}\n", *_group(group)]
    return "\n".join(lines)


# ---- The config


def config() -> str:
    schema = yaml.safe_load(SCHEMA.read_text(encoding="utf-8"))
    parts = schema["$defs"]
    parsers = build_parser()[1]
    flags = {
        action.dest: action
        for name in ("study", "place")
        for action in reversed(parsers[name]._actions)
    }

    def section(title: str, introduction: str, part: Mapping[str, Any]) -> Iterator[str]:
        yield f"## {title}\n\n{introduction}\n"
        for key, rules in part["properties"].items():
            yield _definition(f"`{key}`", rules.get("description") or _help_text(flags[key]))

    sections = (
        section("The study", "These keys are at the top of the config.", schema),
        section("A scenario", "These keys go in each of the `scenarios`.", parts["scenario"]),
        section(
            "Assumptions",
            "These keys may be at the top of the config, in a scenario, or in a feeder's "
            "`options`.",
            parts["assumptions"],
        ),
        section(
            "Sites, faults and histories",
            "These keys may be in a scenario, or in a feeder's `options`.",
            parts["sites"],
        ),
        section(
            "Reading a feeder",
            "These keys may be under `read`, or in a feeder's `options`.",
            parts["reading"],
        ),
        section(
            "One feeder's folder",
            "This key may only be in a feeder's `options`.",
            schema["properties"]["options"]["additionalProperties"],
        ),
    )
    return "\n".join(line for each in sections for line in each)


# ---- Python


def _docstring(documented: object) -> Iterator[str]:
    summary, *sections = _SECTION.split(inspect.getdoc(documented) or "")
    yield f"{summary}\n"
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**\n"
        if title == "Examples":
            yield f"```pycon\n{body.strip()}\n```\n"
            continue
        for heading, meaning in _ENTRY.findall(body):
            name, _, kind = heading.partition(" : ")
            yield _definition(f"`{name}` : {kind}" if kind else f"`{name}`", meaning)


def _call(name: str, function: Any) -> str:
    """Return a signature without its annotations, since the entries give the types in words."""
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    return f"```python\n{name}{inspect.Signature(parameters)}\n```\n"


def _kind(documented: Any) -> str:
    if inspect.isfunction(documented):
        return "Functions"
    if issubclass(documented, Exception):
        return "Errors"
    return "Classes" if documented.__name__ in feedersense.__all__ else "Other results"


def python() -> str:
    lines = []
    for kind in ("Functions", "Classes", "Other results", "Errors"):
        lines.append(f"## {kind}\n")
        for documented in (each for each in public_objects() if _kind(each) == kind):
            name = documented.__name__
            lines.append(f"### {name}\n")
            if kind == "Functions" or documented is feedersense.Monitor:
                lines.append(_call(f"feedersense.{name}", documented))
            lines += _docstring(documented)
            for method in public_methods(documented) if kind != "Functions" else ():
                lines += [_call(f"{name}.{method.__name__}", method), *_docstring(method)]
    return "\n".join(lines)


PAGES = {"commands": commands, "config": config, "python": python}
