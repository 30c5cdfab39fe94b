"""Other people's models, against the reference figures and GridLAB-D's."""

import csv
import hashlib

import pytest

from feedersense import InputError, read_feeder
from feedersense.feeder import catalog

# Both have two swing buses that serve load.
HEADS = {"gld-multi-island": "node1", "arras-ieee123": "node_150"}


def rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", catalog.taxonomy())
def test_taxonomy(data, tmp_path, name):
    path, entry = data / "taxonomy" / f"{name}.glm", catalog.taxonomy()[name]
    feeder = read_feeder(path)
    (expected,) = (row for row in rows(data / "reference/taxonomy.csv") if row["feeder"] == name)
    counts = ("devices", "idle", "edges")
    assert [getattr(feeder, key) for key in counts] == [int(expected[key]) for key in counts]
    assert feeder.load_kw == pytest.approx(float(expected["load_kw"]), abs=1e-3)
    assert hashlib.sha256(path.read_bytes()).hexdigest() == entry.sha256
    feeder.save(tmp_path / "table.csv", spans=True)
    assert (tmp_path / "table.csv").read_bytes() == entry.table.read_bytes()
    assert read_feeder(name).zones == feeder.zones


@pytest.mark.parametrize("name", ["R1-12.47-3", "R5-12.47-1"])
def test_reference_tables(data, name, tmp_path):
    read_feeder(name).save(tmp_path / "table.csv")
    ours = {row["device"]: row for row in rows(tmp_path / "table.csv")}
    theirs = {row["device"]: row for row in rows(data / "reference" / f"{name}.csv")}
    assert ours.keys() == theirs.keys()
    for device, row in theirs.items():
        for column, cell in row.items():
            if column.endswith("_kw"):
                assert float(ours[device][column]) == pytest.approx(float(cell), abs=1e-6)
            else:
                assert ours[device][column] == cell


def test_other_authors_models(data):
    index = rows(data / "models/index.csv")
    assert len(index) >= 19
    for row in index:
        path = data / "models" / row["name"] / row["entry"]
        if not row["objects"]:
            with pytest.raises(InputError, match="used twice"):
                read_feeder(path)
            continue
        feeder = read_feeder(path, head=HEADS.get(row["name"]))
        counts = ("objects", "fuse", "switch", "recloser", "sectionalizer", "open")
        assert [feeder.classes[key] for key in counts] == [int(row[key]) for key in counts]
        if row["name"] == "gld-ieee37-reliability":  # its nominal_voltage is line to line
            assert feeder.load_kw == pytest.approx(2128, rel=0.005)
        elif row["nominal_load_kw"]:
            total = feeder.load_kw + feeder.unserved_kw
            assert total == pytest.approx(float(row["nominal_load_kw"]), abs=1e-3), row["name"]
        else:
            assert feeder.edges > 0
            assert any("houses" in warning for warning in feeder.warnings)
