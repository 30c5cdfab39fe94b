"""The cache never holds other code than its key says, and a broken one stops nothing."""

import os
import subprocess
import sys

import pytest

KERNEL = """
import resource, signal, sys
from feedersense.model.jit import Kernel

def double(x):
    return 2 * x

if sys.argv[1:]:  # as on a full disk
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
print(Kernel(double).pick(heavy=True)(21))
"""


def test_a_broken_cache(write, tmp_path):
    def run(cache, *arguments):
        command = [sys.executable, "-B", script, *arguments]
        variables = os.environ | {
            "NUMBA_CACHE_DIR": str(tmp_path / cache),
            "NUMBA_DISABLE_JIT": "0",
        }
        result = subprocess.run(command, capture_output=True, text=True, env=variables, check=False)
        assert (result.stdout, result.stderr) == ("42\n", "")

    script = write("kernel.py", KERNEL)
    run("cache")
    for pattern in ("*.nbi", "*.nbc"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        run("cache")
        assert file.stat().st_size > 40  # and it is mended
    run("another", "full")


HELPER = """
from typing import NamedTuple
from feedersense.model.jit import inner

FACTOR = 2

class Pair(NamedTuple):
    first: int; second: int

@inner
def scaled(x):
    return FACTOR * Pair(x, 1).first + 0
"""
NOTEBOOK = """
import pathlib, sys
import helper
from feedersense.model.jit import Kernel

def kernel(x):
    return helper.scaled(x)

if sys.argv[1:]:  # a pull, between the import and the first use
    path = pathlib.Path(helper.__file__)
    path.write_text(path.read_text().replace(*sys.argv[1:]))
print(Kernel(kernel).pick(heavy=True)(21))
"""


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("FACTOR = 2", "FACTOR = 3", 63),
        ("+ 0", "+ 1", 43),
        ("first: int; second: int", "second: int; first: int", 2),
    ],
)
def test_a_file_that_changes_under_a_running_process(write, tmp_path, old, new, result):
    def run(*arguments):
        variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-B", script, *arguments]
        return int(subprocess.check_output(command, env=os.environ | variables))

    write("helper.py", HELPER)
    script = write("notebook.py", NOTEBOOK)
    assert [run(old, new), run(), run()] == [42, result, result]
    assert len(list(tmp_path.rglob("*.nbi"))) == 2  # the last run found its kernel there
