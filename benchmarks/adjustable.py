"""Load the monitor so that its constants and rules can be changed without compiling it again.

Numba takes a constant's value when it compiles, and compiling takes over a minute. So this module
rewrites the monitor's source as it is imported. Each listed constant is then read from an array,
and each listed function first looks in that array to see whether it has been switched off.

A name is written as `file.name`, such as `cusum._ROUNDING`.
"""

import ast
import sys
import warnings
from importlib.machinery import PathFinder, SourceFileLoader

import numpy as np

_PACKAGE = "feedersense.monitoring."
_MOST_NAMES = 200
# Numba copies a contiguous global array into the compiled code, but reads any other in place.
_VALUES = np.full(2 * _MOST_NAMES, np.nan)[::2]
_positions: dict[str, int] = {}
_results_if_off: dict[str, str] = {}


def install(constants, results_if_off) -> None:
    """`results_if_off` has, for each function, the expression that it returns while it is off."""
    assert not any(name.startswith(_PACKAGE) for name in sys.modules), "it is imported already"
    _results_if_off.update(results_if_off)
    _positions.update({name: at for at, name in enumerate([*constants, *results_if_off])})
    sys.meta_path.insert(0, _Finder)
    warnings.filterwarnings("ignore", "Cannot cache compiled function")


def set_value(name: str, value: float) -> float:
    """Set a constant, or switch a function off with 1 and on with 0. Return the earlier value."""
    earlier = _VALUES[_positions[name]]
    assert not np.isnan(earlier), f"the monitor has no {name}"
    _VALUES[_positions[name]] = value
    return earlier


class _Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        spec = PathFinder.find_spec(name, path) if name.startswith(_PACKAGE) else None
        if spec:
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def get_code(self, name):
        tree = _Rewriter(name.rpartition(".")[2]).visit(ast.parse(self.get_source(name)))
        return compile(ast.fix_missing_locations(tree), self.path, "exec")

    def exec_module(self, module):
        module._VALUES = _VALUES
        super().exec_module(module)
        file = module.__name__.rpartition(".")[2]
        for name, value in vars(module).items():
            position = _positions.get(f"{file}.{name}")
            if position is not None and not callable(value):
                _VALUES[position] = value


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str) -> None:
        self._file = file
        self._files_of_imports: dict[str, str] = {}
        self._depth = 0

    def visit_ImportFrom(self, node):
        file = node.module.rpartition(".")[2]
        self._files_of_imports.update({alias.name: file for alias in node.names})
        return node

    def visit_FunctionDef(self, node):
        self._depth += 1
        self.generic_visit(node)
        self._depth -= 1
        name = f"{self._file}.{node.name}"
        if name in _results_if_off:
            _VALUES[_positions[name]] = 0
            guard = f"if _VALUES[{_positions[name]}]: return {_results_if_off[name]}"
            node.body.insert(0, ast.parse(guard).body[0])
        return node

    def visit_Name(self, node):
        name = f"{self._files_of_imports.get(node.id, self._file)}.{node.id}"
        if self._depth and name in _positions and name not in _results_if_off:
            return ast.parse(f"_VALUES[{_positions[name]}]", mode="eval").body
        return node
