#!/usr/bin/env bash
# Build the wheel, install it in a clean environment, and use it from a folder outside the checkout.
# Usage: wheel.sh PYTHON
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$1" -m pip wheel --quiet --no-deps --wheel-dir "$scratch/dist" "$root"
"$1" -m venv "$scratch/my env"
python="$scratch/my env/bin/python"
"$python" -m pip install --quiet --constraint "$root/constraints.txt" "$scratch"/dist/*.whl

# The only models in the wheel are our own examples.
"$python" -m zipfile --list "$scratch"/dist/*.whl > "$scratch/contents"
if grep -E '\.(glm|dss)' "$scratch/contents" | grep -v /examples/; then exit 1; fi

mkdir "$scratch/l'été dernier"
cd "$scratch/l'été dernier"
cp "$root/feeders/examples/village.glm" mine.glm
feedersense="$scratch/my env/bin/feedersense"
"$feedersense" place R1-12.47-1 --target 0.1 > placed
grep -q "96 sensors (proven optimal)" placed
"$feedersense" study mine.glm -- --cores 2 > study.log 2>&1 || { cat study.log; exit 1; }
[ "$(grep -c ^mine, results/density_vs_error.csv)" = 24 ]
grep -q '"feeder":"mine"' results/report.html
"$feedersense" study -- --dry-run > plan.log 2>&1
[ "$(grep -c "source: shipped table" plan.log)" = 24 ]
echo "wheel: 1 passed, 0 failed"
