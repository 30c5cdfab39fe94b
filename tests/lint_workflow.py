"""`snakemake --lint`, less one lint: the jobs run in Snakemake's own Python, not in conda."""

import re
import subprocess
import sys

WAIVED = {"Specify a conda environment or container for each rule."}

command = [sys.executable, "-m", "snakemake", "--lint", "--config", "fetch=true"]
result = subprocess.run(command, capture_output=True, text=True, check=False)
if result.returncode and set(re.findall(r"(?m)^ +\* (.*):$", result.stderr)) != WAIVED:
    sys.exit(result.stderr)
