"""Find the files that a user's method or law is written in, without running any of them.

A job that uses the function is run again when one of these files changes.
"""

import ast
import importlib.util
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from feedersense.files.user_code import split_name


@cache
def code_files(name: str) -> tuple[Path, ...]:
    """Return the function's own file, and the user's other files that it imports."""
    source, _ = split_name(name, "law or method")
    package = source.partition(".")[0]
    if source.endswith(".py"):
        return _with_imports([Path(source)], Path(source).parent, package=None)
    # A change in our own code reruns every job anyway.
    if package == "feedersense":
        return ()
    if (folder := _installed_in(package)) is not None:
        # The package's neighbours there are other libraries, which are not the user's.
        return _with_imports(list(_module_files(folder, source)), folder, package)
    return _with_imports(list(_module_files(Path(), source)), Path(), package=None)


def _installed_in(package: str) -> Path | None:
    """Return the folder that holds an installed package or module, unless it is the current one."""
    specification = None
    with suppress(ValueError):
        specification = importlib.util.find_spec(package)
    if specification is None:
        return None
    location = next(iter(specification.submodule_search_locations or ()), specification.origin)
    folder = Path(location or "").parent
    return None if folder.resolve() == Path.cwd() else folder


def _with_imports(first: list[Path], folder: Path, package: str | None) -> tuple[Path, ...]:
    """Follow imports that lead to files under `folder`, and if `package` is given, within it."""
    files = [file for file in first if file.is_file()]
    for file in files:
        for level, module in _imports_in(file):
            if level or package in (None, module.partition(".")[0]):
                base = file.parents[min(level, len(file.parents)) - 1] if level else folder
                files += [found for found in _module_files(base, module) if found not in files]
    return tuple(files)


def _imports_in(file: Path) -> Iterator[tuple[int, str]]:
    """Yield each name that may be an imported module, after its number of leading dots."""
    # A file that does not parse is left for its job to report.
    with suppress(OSError, SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((0, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                prefix = f"{node.module}." if node.module else ""
                yield from ((node.level, prefix + alias.name) for alias in node.names)


def _module_files(folder: Path, module: str) -> Iterator[Path]:
    """Yield the files that importing a dotted name from this folder would run."""
    for part in module.split("."):
        yield from filter(Path.is_file, (folder / part / "__init__.py", folder / f"{part}.py"))
        folder = folder / part
