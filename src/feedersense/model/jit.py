"""Run the numerical kernels as plain Python at first, and compiled once that pays.

Loading Numba takes longer than a small job does. The kernels are written in the subset of Python
that it compiles, and both ways give the same bits.
"""

import hashlib
import os
import types
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar

import numpy as np

Records: TypeAlias = Any  # a NumPy record array
Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CALLS_BEFORE_COMPILING = 800  # enough for one placement on a typical feeder
_OPTIONS = {"error_model": "numpy"}  # no checks for division by zero, which never happens
_LIBRARIES = ("math", "numpy")  # Numba has its own versions of their functions
_helpers: dict[Callable[..., Any], dict[str, Any]] = {}  # with their options
_registered: set[Callable[..., Any]] = set()


def record_type(fields: Sequence[tuple[Any, ...]]) -> Any:
    """Its fields are attributes, in plain Python as they are in compiled code."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


def records(fields: Any, *shape: int) -> Records:
    """Zeros, of a `record_type` or its fields."""
    kind = fields if isinstance(fields, np.dtype) else record_type(fields)
    return np.zeros(shape, kind).view(np.recarray)


def jitable(function: Function) -> Function:
    """Mark a function that kernels call."""
    _helpers[function] = {}
    return function


def in_place(function: Function) -> Function:
    """Like `jitable`, for one that makes no array. Not counting references makes it far quicker."""
    _helpers[function] = {"_nrt": False}
    return function


def inner(function: Function) -> Function:
    """Like `in_place`, for a small one that is called in a loop."""
    _helpers[function] = {"_nrt": False, "forceinline": True}
    return function


class Kernel(Generic[Arguments, Result]):
    """A function that is compiled after enough calls, or when its caller expects a big one.

    If it `has_fixed_types`, every call must pass what the first did, in type and in layout. They
    are then not checked, which for a small job with many arrays takes as long as the work.
    """

    def __init__(
        self, function: Callable[Arguments, Result], has_fixed_types: bool = False
    ) -> None:
        self.plain, self._has_fixed_types = function, has_fixed_types
        self._compiled: Callable[Arguments, Result] | None = None
        self._calls = 0

    def pick(self, heavy: bool) -> Callable[Arguments, Result]:
        if self._compiled is None:
            self._calls += 1
            if not heavy and self._calls < _CALLS_BEFORE_COMPILING:
                return self.plain
            self._compiled = _compile(self.plain, self._has_fixed_types)
        return self._compiled


def _compile(function: Any, has_fixed_types: bool) -> Any:
    if os.environ.get("NUMBA_DISABLE_JIT") == "1":
        return function
    import numba.extending

    for helper in _helpers.keys() - _registered:
        numba.extending.register_jitable(**_OPTIONS, **_helpers[helper])(helper)
        _registered.add(helper)
    # Numba's cache notices edits to the kernel's own file only, so the copy that it sees is named
    # after all that the kernel uses.
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{fingerprint(function)}"
    try:
        cached = numba.njit(cache=True, **_OPTIONS)(copy)
        return _surviving(cached, numba.njit(**_OPTIONS)(copy), has_fixed_types)
    except (RuntimeError, OSError):  # there is no folder that the cache can be written to
        return numba.njit(**_OPTIONS)(copy)


def fingerprint(function: Callable[..., Any]) -> str:
    """Of a function and all that it uses, as imported: the files may have changed since."""
    text = "\n".join([repr(_OPTIONS), *_described(function, (), set())])
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _described(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """`names` are those in the code that uses the value, and so may be a module's attributes."""
    if isinstance(value, types.FunctionType):
        if value not in seen:
            seen.add(value)
            yield f"{value.__name__} {value.__defaults__} {_helpers.get(value)}"
            yield from _code(value.__code__, value.__globals__, seen)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
        for name in names if value.__name__.partition(".")[0] not in _LIBRARIES else ():
            yield from _described(vars(value).get(name), (), seen)
    elif isinstance(value, type):
        yield f"{value.__name__} {getattr(value, '_fields', '')}"
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    else:
        yield repr(value.tolist() if hasattr(value, "tolist") else value)


def _code(code: types.CodeType, scope: dict[str, Any], seen: set[object]) -> Iterator[str]:
    yield f"{code.co_code.hex()} {code.co_names} {code.co_varnames}"
    for constant in code.co_consts:
        nested = isinstance(constant, types.CodeType)
        yield from _code(constant, scope, seen) if nested else _described(constant, (), seen)
    for name in code.co_names:
        if name in scope:
            yield from _described(scope[name], code.co_names, seen)


def _surviving(cached: Any, uncached: Any, has_fixed_types: bool) -> Callable[..., Any]:
    """A cache only saves time, so one that is corrupt or cannot be written must stop nothing.

    Numba passes on whatever unpickling or writing raises, which can be any exception. A fault in
    the kernel itself is raised again by the copy that has no cache.
    """
    chosen = cached

    def run(*arguments: Any) -> Any:
        nonlocal chosen
        if has_fixed_types and chosen is cached and cached.signatures:
            chosen = cached.get_overload(cached.signatures[0])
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
