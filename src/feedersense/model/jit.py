"""Run the numerical kernels as plain Python at first, and compiled once that pays.

Loading Numba takes longer than a small job does. The kernels are written in the subset of Python
that it compiles, and both ways give the same bits.
"""

import hashlib
import os
import re
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CALLS_BEFORE_COMPILING = 800  # enough for one placement on a typical feeder
_OPTIONS = {"error_model": "numpy"}  # no checks for division by zero, which never happens
_USES_THIS = re.compile(rb"model\.jit import|^TAG_BITS|^def jitable", re.MULTILINE)
_unregistered: list[tuple[Callable[..., Any], dict[str, Any]]] = []


def jitable(function: Function) -> Function:
    """Mark a function that kernels call."""
    _unregistered.append((function, {}))
    return function


def inner(function: Function) -> Function:
    """Like `jitable`, for one that makes no array. Not counting references makes it far quicker."""
    _unregistered.append((function, {"_nrt": False, "forceinline": True}))
    return function


class Kernel(Generic[Arguments, Result]):
    """A function that is compiled after enough calls, or when its caller expects a big one."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.plain = function
        self._compiled: Callable[Arguments, Result] | None = None
        self._calls = 0

    def pick(self, heavy: bool) -> Callable[Arguments, Result]:
        if self._compiled is None:
            self._calls += 1
            if not heavy and self._calls < _CALLS_BEFORE_COMPILING:
                return self.plain
            self._compiled = _compile(self.plain)
        return self._compiled


def _compile(function: Any) -> Any:
    if os.environ.get("NUMBA_DISABLE_JIT") == "1":
        return function
    import numba.extending

    while _unregistered:
        helper, options = _unregistered.pop()
        numba.extending.register_jitable(**_OPTIONS, **options)(helper)
    # Numba's cache notices edits to the kernel's own file only, so name the copy that it sees
    # after the source of everything that kernels use.
    folders = {Path(__file__).parent, Path(function.__code__.co_filename).parent}
    sources = (
        path.read_bytes() for folder in sorted(folders) for path in sorted(folder.glob("*.py"))
    )
    digest = hashlib.sha256(b"".join(text for text in sources if _USES_THIS.search(text)))
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:12]}"
    try:
        return _surviving(numba.njit(cache=True, **_OPTIONS)(copy), numba.njit(**_OPTIONS)(copy))
    except (RuntimeError, OSError):  # there is no folder that the cache can be written to
        return numba.njit(**_OPTIONS)(copy)


def _surviving(cached: Any, uncached: Any) -> Callable[..., Any]:
    """A cache only saves time, so one that is corrupt or cannot be written must stop nothing.

    Numba passes on whatever unpickling or writing raises, which can be any exception. A fault in
    the kernel itself is raised again by the copy that has no cache.
    """
    chosen = cached

    def run(*arguments: Any) -> Any:
        nonlocal chosen
        try:
            return chosen(*arguments)
        except Exception:
            with suppress(Exception):
                if not cached.signatures:  # it failed to load; this empties the cache
                    cached.recompile()
                return chosen(*arguments)
            chosen = uncached
        return chosen(*arguments)

    return run
