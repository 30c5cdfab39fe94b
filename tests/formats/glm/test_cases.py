"""Small models that are easy to misread. `cases/index.csv` has the right answer for each."""

import csv
from pathlib import Path

import pytest

from feedersense import InputError, read_feeder

CASES = Path(__file__).parent / "cases"
INDEX = list(csv.DictReader((CASES / "index.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", INDEX, ids=lambda row: row["case"])
def test_case(row, monkeypatch):
    monkeypatch.chdir(CASES / row["case"])
    entry = "model/main.glm" if Path("model").is_dir() else "model.glm"
    if row["error"]:
        with pytest.raises(InputError) as refusal:
            read_feeder(entry)
        assert row["error"] in str(refusal.value)
        return
    feeder = read_feeder(entry)
    assert feeder.load_kw == pytest.approx(float(row["load_kw"]), rel=1e-3)
    if row["phase_kw"]:
        by_phase = [sum(zone.phase_kw[n] for zone in feeder.zones) for n in range(3)]
        assert by_phase == pytest.approx([float(kw) for kw in row["phase_kw"].split()])
    assert row["warning"] in " ".join(feeder.warnings)
    assert bool(feeder.warnings) == bool(row["warning"])
