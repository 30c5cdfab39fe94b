"""`monitor` on the command line, from a file and from a pipe."""

import io
import json
import subprocess
import sys

import pytest
from metered import HISTORY, SENSORS, flows

WIDE = flows([("fuse_dairy", 150, 155), ("fuse_school", 170, 999)])[:200]
LONG = WIDE.rename_axis(columns="sensor").stack().rename("flow_kw").reset_index()
MONITOR = ("monitor", "village", "--history", "history.csv")


@pytest.fixture(autouse=True)
def files(write):
    write("history.csv", HISTORY.to_csv())
    write("readings.csv", LONG.to_csv(index=False))


@pytest.fixture
def piped(cli, monkeypatch):
    def run(text, *flags):
        monkeypatch.setattr(sys, "stdin", io.StringIO(text))
        return cli(*MONITOR, "-", *flags)

    return run


def test_json_has_the_keys_of_the_design(cli):
    first, second = cli(*MONITOR, "readings.csv", "--json").json["events"]
    keys = "device equivalent start raised end probability load_kw alternatives phases ended_by"
    for_the_crew = "customers x y protective_device evidence"
    assert list(first) == [*keys.split(), "feeder", "id", *for_the_crew.split()]
    assert (first["start"], first["end"]) == ("2024-01-30T13:30:00", "2024-01-30T14:45:00")
    assert (second["device"], second["end"]) == ("fuse_school", None)


@pytest.mark.parametrize(
    "text",
    [LONG.to_csv(index=False), WIDE.to_csv(), (WIDE / 4).add_suffix(" (kWh)").to_csv()],
    ids="lwe",
)
def test_a_stream_gives_what_a_file_does(cli, piped, text):
    from_file = cli(*MONITOR, "readings.csv", "--jsonl").out
    assert piped(text, "--jsonl").out == from_file
    assert [json.loads(line)["type"] for line in from_file.splitlines()] == [
        "raised",
        "ended",
        "raised",
    ]


@pytest.mark.parametrize("silence", ["dead", "unchanged"])
@pytest.mark.parametrize("condition", ["partial", "staggered"])
def test_so_it_does_in_the_field(cli, piped, write, tmp_path, condition, silence):
    write("sensors.txt", "\n".join(SENSORS))
    made = ("--days", 28, "--reading-days", 2, "--sensors", "sensors.txt", "--condition", condition)
    opened = ("--open", "fuse_school", "--open", "recloser_village:B")
    cli("simulate", "village", *made, *opened, "--silence", silence, "-o", "field.csv")
    flags = "--jsonl", "--silence", silence
    from_file = cli(*MONITOR, "field.csv", *flags).out
    assert piped((tmp_path / "field.csv").read_text(), *flags).out == from_file
    assert json.loads(from_file.splitlines()[1])["ended_by"] == "restored"


def test_a_stream_goes_on_past_a_bad_row(piped):
    lines = WIDE.to_csv().splitlines()
    lines[50:50] = ["nonsense", lines[20]]
    result = piped("\n".join(lines))
    assert (result.status, result.out.count("OUT")) == (0, 2)
    assert "<stdin>:51: the row is skipped" in result.err
    assert "<stdin>:52: the row is skipped" in result.err


@pytest.mark.parametrize(
    "text", ["", "time,x,y\n2024-01-01,1,2\n", "time,head\n" + "x,1\n" * 99], ids="enb"
)
def test_a_stream_with_nothing_to_use_is_refused(piped, text):
    result = piped(text)
    assert result.status == 2
    assert "error: <stdin>:" in result.err


def test_an_event_is_printed_before_the_next_reading_arrives(tmp_path):
    command = [sys.executable, "-m", "feedersense", *MONITOR, "-", "--jsonl"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        process.stdin.write(LONG[: 152 * WIDE.shape[1]].to_csv(index=False))
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["device"] == "fuse_dairy"
        process.stdin.close()
    assert process.returncode == 0


def test_backtest_has_the_keys_of_the_design(cli, write):
    write("sensors.txt", "recloser_valley\nfuse_school\n")
    flags = ("--sensors", "sensors.txt", "--history", "history.csv", "--from", "2024-01-20")
    record = cli("backtest", "village", *flags, "--json").json
    assert {"located", "located_unsensed", "ended", "false_alarms_per_year", "delay"} < set(record)
    assert len(record["errors"]) == 15
    assert list(record["conditions"]) == ["partial", "one phase", "missing"]
    assert all(0 < c["named"] < c["outages"] and c["extra"] for c in record["conditions"].values())
    assert record["located_unsensed"] < record["located"] < 1


def test_a_stream_in_utf_16(cli, monkeypatch):
    raw = io.BufferedReader(io.BytesIO(WIDE.to_csv(lineterminator="\r\n").encode("utf-16")))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(raw))
    assert cli(*MONITOR, "-").out.count("OUT") == 2


def test_a_stream_with_no_head_says_so(piped):
    assert "its area is not watched" in piped(WIDE.drop(columns="head").to_csv()).err
