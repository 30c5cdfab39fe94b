"""What tests in several folders share."""

import importlib.util
import subprocess
import sys

import pytest

from feedersense.files.bundle import BUNDLE

SOURCE = """
clock { timezone EST+5EDT; starttime '2020-06-03 14:30:00'; stoptime '2020-06-03 14:30:00'; }
module powerflow { solver_method NR; }
object node { name source; bustype SWING; phases ABCN; nominal_voltage 2400; }
object switch { name main; phases ABCN; from source; to bus; }
object node { name bus; phases ABCN; nominal_voltage 2400; }
"""


needs_simulator = pytest.mark.skipif(
    importlib.util.find_spec("gridlabd") is None, reason="the gridlabd package is not installed"
)


STUDY = [sys.executable, "-m", "feedersense", "study"]


def study(folder, *arguments, status=0):
    result = subprocess.run(
        [*STUDY, *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    assert result.returncode == status, result.stderr
    return result


def snakemake_in(folder, *arguments, status=0):
    """Run plain Snakemake in a folder, on the folder's Snakefile or else on ours."""
    command = [sys.executable, "-m", "snakemake", *map(str, arguments), "--cores=2"]
    if not (folder / "Snakefile").exists():
        command.append(f"--snakefile={BUNDLE / 'workflow/Snakefile'}")
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    printed = result.stdout + result.stderr
    assert result.returncode == status, printed
    return printed
