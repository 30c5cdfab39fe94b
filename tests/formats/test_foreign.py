"""A format that we do not read is named for what it is, wherever it is given."""

import re

import pytest

from feedersense import InputError, inspect_history, read_feeder
from feedersense.study.config import folder_settings
from feedersense.study.definition import Study
from feedersense.study.sources import Finder

XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
FILES = {
    "grid.xml": (XML + '<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#">\n</rdf:RDF>', "CIM"),
    "network.txt": (
        "[GENERAL]\nDATE=May 1\nCYME_VERSION=8.02\n\n[NODE]\nFORMAT_NODE=NodeID",
        "CYME",
    ),
    "study.sxst": (XML + "<Cyme>\n</Cyme>", "CYME"),
    "study.mdb": (b"\0\1\0\0Standard Jet DB\0", "Access"),
    "coop.csv": ("MILSOFT STD WM ASCII,001\nOH1,1,7,SUB", "WindMil"),
    "coop.std": ("OH1,1,7,SUB", "WindMil"),
    "case9.m": ("% nine buses\nfunction mpc = case9\nmpc.bus = [\n];", "MATPOWER"),
    "case9.mat": (b"MATLAB 5.0 MAT-file, Platform\0\0", "MATPOWER"),
    "usage.xml": (XML + '<feed xmlns:espi="http://naesb.org/espi">\n</feed>', "Green Button"),
    "loads.parquet": (b"PAR1\x15\0\x15", "Parquet"),
    "loads.xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0", r"\.xls"),
    "report.xls": ("<html><table><tr><td>time</td></tr></table></html>", "web page"),
    "model.json": ('{"application": "gridlabd", "objects": {}}', "GridLAB-D's JSON"),
    "net.p": (b"\x80\x04\x95\0", "pickle"),
}


@pytest.mark.parametrize("name", FILES)
def test_it_is_named_with_what_to_do(name, write):
    path, said = write(name, FILES[name][0]), FILES[name][1]
    for read in (read_feeder, lambda path: inspect_history(read_feeder("village"), path)):
        with pytest.raises(InputError, match=r"which is not read; \w") as caught:
            read(path)
        assert re.search(said, caught.value.cause)


def test_a_model_that_only_mentions_one_is_read(model):
    assert model("// from WindMil and CYME_VERSION=8, by way of iec.ch/TC57").devices == 1


def test_a_study_says_what_it_ignores(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("feeders/grid.xml", FILES["grid.xml"][0])
    finder = Finder({"scenarios": {}})
    assert not finder.local
    assert "a CIM model" in finder.ignored["feeders/grid.xml"]


def test_a_study_takes_no_stub_for_a_folders_entry(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    circuit = "New Circuit.t bus1=sub basekv=12.47\n"
    write("north/north.dss", circuit)
    write("north/north_full.dss", circuit + "Redirect parts.dss")
    write("north/parts.dss", "New Line.s1 bus1=sub bus2=a switch=yes\nNew Load.a bus1=a kw=90")
    (source,) = Finder({"scenarios": {}}).resolve("north")
    assert source.problem.endswith("options.north.entry to one of north.dss, north_full.dss")
    write("north/north.dss", circuit + "Redirect parts.dss")
    ((path, warning),) = Study.load(folder_settings({"feeders": ["north"]})).warnings.items()
    assert (path, "and not north_full.dss" in warning) == ("north/north.dss", True)
