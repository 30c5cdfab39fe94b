"""Files as people save them, and files that are wrong."""

import csv
import os
from pathlib import Path

import pytest
from support import SOURCE

from feedersense import Feeder, InputError, Zone, evaluate, read_feeder
from feedersense.files.atomic import write_text

TABLE = "device,parent,load_kw\nhead,,1250.5\nété,head,3.25\n"
GLM = SOURCE + "// été\nobject fuse { name été; from bus; to object load { power_A 3250; }; }\n"


def loads(feeder):
    return {zone.device: zone.load_kw for zone in feeder.zones}


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    ("name", "text"), [("t.csv", TABLE), ("m.glm", GLM), ("m.txt", GLM)], ids=range(3)
)
def test_encodings_and_line_ends(write, name, text, encoding, ending):
    feeder = read_feeder(write(name, text.replace("\n", ending).encode(encoding)))
    assert loads(feeder)["été"] == 3.25
    assert any("--encoding" in warning for warning in feeder.warnings) == (encoding == "cp1252")


def test_a_named_code_page(write):
    feeder = read_feeder(
        write("t.csv", TABLE.replace("été", "ветка").encode("cp1251")), encoding="cp1251"
    )
    assert ("ветка" in loads(feeder), feeder.warnings) == (True, ())


@pytest.mark.parametrize(
    "text",
    [
        "device;parent;load_kw\nhead;;1250,5\na;head;3,25\n",
        "device;parent;load_kw\nhead;;1.250,5\na;head;3,250\n",
        "sep=;\ndevice;parent;load_kw\nhead;;1 250,5\na;head;3,25\n",
        "device\tparent\tload_kw\nhead\t\t1,250.5\na\thead\t3.25",
        'device,parent,load_kw\nhead,,"1250,5"\n"a", "head", "3,25"\n',
        "My feeder, 2024\n\n Device , PARENT,Load (kW),,\n,,\n"
        " a ,head, 3.25 ,,\n\n# note\nhead,,1.2505e3\n",
        "load_kw,parent,device\n3.25,head,a\n1250.5,,head\n",
    ],
)
def test_spreadsheet_dialects(write, text):
    assert loads(read_feeder(write("t.csv", text))) == {"head": 1250.5, "a": 3.25}


@pytest.mark.parametrize(
    ("rows", "line", "cause"),
    [
        ("h,,1\na,b,1\nb,a,1", 3, "cycle: a, b"),
        ("a,a,1", 2, "no head"),
        ("h,,1\ng,,1", 3, "two heads"),
        ("h,,1\na,x,1", 3, "parent 'x' is unknown"),
        ("h,,1\na,h,1\n\na,h,1", 5, "repeated"),
        ("h,,1\na,h,-1", 3, "negative"),
        ("h,,1\na,h,nan", 3, "finite"),
        ("h,,1\na,h,1e999", 3, "finite"),
        ("h,,1\na,h,1_0", 3, "finite"),
        ("h,,1\na,h,", 3, "blank"),
        ("h,,1\n,h,1", 3, "no name"),
        ("h,,1\na,h,1,5", 3, "4 cells under 3 columns"),
        ("h,,1\na,h", 3, "no load_kw"),
        ('h,,1\na,h,"1,500"', 3, "ambiguous"),
        ('h,,1.5\na,h,"1,5"', 3, "decimal mark"),
    ],
)
def test_a_wrong_table_names_its_row(write, rows, line, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_feeder(write("t.csv", f"device,parent,load_kw\n{rows}\n"))
    assert refusal.value.line == line


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("device,parent,kw\nh,,1", "lacks load_kw"),
        ("device,parent,load_kw", "no rows"),
        ("device,parent,load_kw,Load_kW\nh,,1,2", "twice"),
        ("device;parent;load_kw\nh;;1.250", "ambiguous"),
        ("device,parent,load_kw,load_a_kw\nh,,5,1", "add to 1 kW"),
        (b"PK\x03\x04", "workbook"),
        (b"\x00\x00\x01\x00\x00", "not a text file"),
    ],
)
def test_a_wrong_file_names_its_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_feeder(write("t.csv", content))


def test_names_stay_text_and_come_back_unchanged(tmp_path):
    names = ["007", "NA", "1e5", "=1+1", "+x", "-x", "@x", "'=x", "'x", 'a,"b";c', "#1", "é"]
    feeder = Feeder((Zone("h", None, 1), *(Zone(name, "h", 1) for name in names)))
    feeder.save(tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8-sig") as file:
        assert not any(cell[:1] in set("=+-@") for row in csv.reader(file) for cell in row)
    assert read_feeder(tmp_path / "t.csv").zones == feeder.zones


@pytest.mark.parametrize(
    "text",
    [
        'fuse_dairy\n\n# note\n "fuse_quarry" \n',
        "Sensor,note\nfuse_dairy,x\nswitch_quarry,y\n",
        '["fuse_dairy", "fuse_quarry", "head"]',
    ],
)
def test_sensor_lists(write, text):
    assert evaluate(read_feeder("village"), write("s.txt", text)).sensors == (
        "fuse_dairy",
        "switch_quarry",
    )


def test_a_failed_write_leaves_the_old_file(write, monkeypatch):
    path = write("out.csv", "old")

    def full(self, content):
        self.write_text("half")
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(InputError, match="No space left"):
        write_text(path, "new")
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
