"""A cache that is corrupt, or cannot be written, stops nothing."""

import os
import subprocess
import sys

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
