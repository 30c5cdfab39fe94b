"""What tests in several folders share."""

import importlib.util
import subprocess
import sys

import pytest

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
