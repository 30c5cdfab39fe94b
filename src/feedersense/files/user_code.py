"""Load a user's own function by its name, and report what goes wrong inside that function.

A name is `file.py:function` or `package.module:function`. It may come only from a config file, a
flag or a Python argument. Reading a placement, a state or a feeder never loads a function.
"""

import hashlib
import importlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from feedersense.errors import InputError
from feedersense.wording import quoted, suggestion


@dataclass(frozen=True)
class NamedFunction:
    """A function, with the name that the user gave for it."""

    name: str
    function: Callable[..., Any] = field(compare=False)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # What the function prints must not end up inside the JSON that a command prints.
        with redirect_stdout(sys.stderr):
            return self.function(*arguments, **keywords)


def split_name(name: str, role: str) -> tuple[str, str]:
    """Return the file or module, and the function. `role` is "method" or "law", for messages."""
    source, _, function = name.rpartition(":")
    is_module = all(part.isidentifier() for part in source.split("."))
    if not function.isidentifier() or not (is_module or source.endswith(".py")):
        raise InputError(
            f"the {role} {quoted(name, 200)} does not name a function; "
            "write FILE.py:FUNCTION or PACKAGE.MODULE:FUNCTION"
        )
    return source, function


def load_function(name: str, role: str) -> NamedFunction:
    """Run the user's file or import the user's module, and return the function in it."""
    source, function_name = split_name(name, role)
    if source.endswith(".py") and not os.path.isfile(source):
        raise InputError(f"the {role} {name} is in a file that does not exist", source)
    with errors_blamed_on(f"loading the {role} {name}"), redirect_stdout(sys.stderr):
        module = _run_file(Path(source)) if source.endswith(".py") else _import(source)
    function = getattr(module, function_name, None)
    if not callable(function):
        functions = [known for known, value in vars(module).items() if callable(value)]
        hint = suggestion(function_name, functions)
        raise InputError(f"the {role} {name} was not found: {source} has no such function{hint}")
    return NamedFunction(name, function)


def name_of(function: Callable[..., Any]) -> str:
    """Return a name by which a person can recognise the function in a message or a result."""
    if isinstance(name := getattr(function, "name", None), str) and ":" in name:
        return name
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


@contextmanager
def errors_blamed_on(subject: str) -> Iterator[None]:
    """Turn an exception from a user's code into an error with that code's file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = f"{subject} raised {type(error).__name__}"
        cause += f": {error}" if str(error) else ""
        raise InputError(cause, *_users_line(error)) from error


def _users_line(error: BaseException) -> tuple[str | None, int | None]:
    """Return the last line that ran in the first file that is not ours or Python's."""
    if isinstance(error, SyntaxError):
        return error.filename, error.lineno
    not_the_users = (str(Path(__file__).parents[1]), os.path.dirname(importlib.__file__), "<")
    frames = traceback.extract_tb(error.__traceback__)
    frames_outside = [frame for frame in frames if not frame.filename.startswith(not_the_users)]
    if not frames_outside:
        return None, None
    users_file = frames_outside[0].filename
    lines = [frame.lineno for frame in frames_outside if frame.filename == users_file]
    return users_file, lines[-1]


def _run_file(file: Path) -> ModuleType:
    # The file may import its neighbours, as it could if it were run as a script.
    _add_to_search_path(file.resolve().parent)
    # Its own name might be that of a library, or of another of the user's files.
    path_hash = hashlib.sha256(os.fsencode(file.resolve())).hexdigest()[:8]
    module = ModuleType(f"{file.stem}_{path_hash}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    # An import could use cached bytecode that misses an edit made within the same second.
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return module


def _import(module_name: str) -> ModuleType:
    _add_to_search_path(Path.cwd())
    return importlib.import_module(module_name)


def _add_to_search_path(folder: Path) -> None:
    """The folder goes last, so that a user's file cannot take the place of a library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
