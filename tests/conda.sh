#!/usr/bin/env bash
# Create the environment that environment.yaml describes, and run the small study of .test/ in it.
# conda-forge builds Python for an old C library, so it lacks functions that other builds have.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

conda=$(command -v micromamba || command -v mamba || command -v conda) || {
    echo "This test needs micromamba, mamba or conda. Install one of them." >&2
    exit 2
}
cd "$root"
"$conda" env create --yes --quiet --prefix "$scratch/env" --file environment.yaml \
    > "$scratch/create.log" 2>&1 || { cat "$scratch/create.log"; exit 1; }

mkdir "$scratch/study"
cp -r .test/config .test/feeders "$scratch/study"
cd "$scratch/study"
"$scratch/env/bin/feedersense" study
# There are three feeders, each with two targets in two scenarios and one budget in a third.
[ "$(tail -n +2 results/density_vs_error.csv | wc -l)" = 15 ]
echo "conda: 1 passed, 0 failed"
