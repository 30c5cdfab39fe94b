"""Let a result draw itself, although `pictures/` imports the results and not the other way round.

The package's `__init__` registers a function for each kind of result.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_functions: dict[str, Callable[..., "Figure"]] = {}


def register(kind: str, function: Callable[..., "Figure"]) -> None:
    _functions[kind] = function


def draw(kind: str, *arguments: Any) -> "Figure":
    return _functions[kind](*arguments)
