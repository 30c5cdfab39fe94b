"""Where the time goes in a fresh clone: `make study` step by step, and then `make test`."""

import os
import subprocess
import tempfile
from pathlib import Path

from common import save, table, timed

STEPS = {
    "install the packages": [".venv/installed"],
    "compile the kernels": [".venv/compiled"],
    "run the study": ["study"],
    "install what the tests need": [".venv/installed-test", ".venv/installed-simulator"],
    "run the tests": ["test"],
}


def steps(clone: str):
    subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[1], clone], check=True)
    own = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    for name, targets in STEPS.items():
        options = {"cwd": clone, "env": own, "check": True, "capture_output": True}
        yield name, round(timed(subprocess.run, ["make", *targets], **options)[0])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table("A fresh clone", "step | seconds", steps(scratch))
    save()
