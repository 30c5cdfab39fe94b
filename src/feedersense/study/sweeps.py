"""Expand a scenario that has the key `sweep` into one scenario for each combination of values."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from feedersense.errors import LimitError
from feedersense.study import paths
from feedersense.study.checksums import digest

MOST_SCENARIOS = 10_000

# A scenario's name is a folder's name, and is part of the names of logs.
_LONGEST_NAME = 120

# These keys take a list. In a sweep, a single value stands for a list of that one value.
_LIST_KEYS = ("targets", "budgets", "feeders")


def check_size(blocks: Mapping[str, Any]) -> None:
    """Refuse too many scenarios before any is made. The blocks need not be valid yet."""
    sizes = {name: math.prod(_lengths(block)) for name, block in blocks.items()}
    total = sum(sizes.values())
    if total <= MOST_SCENARIOS:
        return
    largest = max(sizes, key=sizes.__getitem__)
    grid = " × ".join(map(str, _lengths(blocks[largest]))) or "1"
    raise LimitError(
        f"the config expands to {total:,} scenarios, and the limit is {MOST_SCENARIOS:,}; "
        f"the largest sweep, {largest}, is a grid of {grid}. "
        "Sweep fewer values, or run several studies"
    )


def _lengths(block: Any) -> list[int]:
    sweep = block.get("sweep") if isinstance(block, Mapping) else None
    if not isinstance(sweep, Mapping):
        return []
    return [len(values) for values in sweep.values() if isinstance(values, list)]


def as_setting(key: str, value: Any) -> Any:
    """Return one of a sweep's values as a scenario would state it."""
    is_single = value is not None and not isinstance(value, list)
    return [value] if key in _LIST_KEYS and is_single else value


def points(sweep: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Yield each combination, with the last key changing fastest. An empty sweep has one."""
    for values in itertools.product(*sweep.values()):
        yield {key: as_setting(key, value) for key, value in zip(sweep, values, strict=True)}


def name_at(name: str, point: Mapping[str, Any]) -> str:
    """Return a name such as `laws.law_a-1000.load_scale-4`.

    The name depends only on the point, so adding a value to a sweep reruns no other scenario.
    """
    parts = [f"{key}-{paths.key_of(as_text(value) or 'none')}" for key, value in point.items()]
    full_name = ".".join([name, *parts])
    if len(full_name) <= _LONGEST_NAME:
        return full_name
    return f"{full_name[:_LONGEST_NAME]}-{digest(full_name)}"


def as_text(value: Any) -> str:
    """Return a setting's value as it is shown in a table, with no rounding of a number."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list):
        return " ".join(map(as_text, value))
    if isinstance(value, Mapping):
        return ",".join(f"{key}={as_text(item)}" for key, item in value.items())
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value)
