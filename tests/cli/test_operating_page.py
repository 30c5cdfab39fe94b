"""What docs/operating.md says about brokers, backups and other users, with its own scripts."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from metered import DAY, HISTORY, VILLAGE, feed, flows, long_form

from feedersense import InputError, Monitor, events, monitor

PAGE = (Path(__file__).parents[2] / "docs/operating.md").read_text()
SHORT = HISTORY[-8 * DAY :]
WIDE = flows([("fuse_dairy", 20, 26), ("fuse_school", 150, 156)])[: 2 * DAY]
NOBODY = 65534


def block_named(name):
    return re.search(rf"```\w+ {name}\n(.*?)```", PAGE, re.DOTALL)[1]


def need(*programs):
    paths = [shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in programs]
    if None in paths:
        pytest.skip(f"{' and '.join(programs)} must be installed")
    return paths[0]


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def kill_group(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def run(tmp_path):
    """Start a shell command in a process group of its own, as systemd starts a service."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    with ExitStack() as stack:

        def run(command):
            process = subprocess.Popen(
                ["bash", "-c", command],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                cwd=tmp_path,
                env=environment,
                start_new_session=True,
            )
            stack.enter_context(process)
            stack.callback(kill_group, process)
            return process

        yield run


def test_a_killed_monitor_ends_its_service_and_the_broker_keeps_what_it_misses(run, write, state):
    broker = need("mosquitto", "mosquitto_sub")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    host = f"-h 127.0.0.1 -p {port}"
    script = block_named("watch.sh").replace("-h broker", host)
    write("history.csv", SHORT.to_csv())
    write("fleet.csv", "name,model,history\nvillage,village,history.csv\n")
    listener_settings = f"listener {port} 127.0.0.1\nallow_anonymous true\nlog_type subscribe\n"
    write("broker.conf", listener_settings + block_named("mosquitto.conf"))

    def publish(wide, quality_of_service):
        rows = long_form(wide).assign(feeder="village")
        lines = rows.to_json(orient="records", lines=True, date_format="iso")
        command = f"mosquitto_pub {host} -t readings/village -q {quality_of_service} -l"
        subprocess.run(command.split(), input=lines, text=True, check=True)

    def next_id(kind):
        return next(n["id"] for n in map(json.loads, listener.stdout) if n["type"] == kind)

    server = run(f"timeout 200 {broker} -c broker.conf")
    while server.poll() is None and not is_listening(port):
        time.sleep(0.05)
    listener = run(f"timeout 200 mosquitto_sub {host} -t outages -q 1")
    assert "outages" in server.stdout.readline()
    service = run(script)
    assert "readings" in server.stdout.readline()
    first, second = monitor(VILLAGE, WIDE, SHORT).events
    publish(WIDE[:28], 1)
    assert next_id("raised") == next_id("ended") == first.id

    # The service's main process must be the monitor itself, so that it ends with the monitor.
    assert b"watch\0fleet.csv" in Path(f"/proc/{service.pid}/cmdline").read_bytes()
    service.kill()
    service.wait()
    kill_group(service)
    # The second outage comes well over 1,000 messages later.
    publish(WIDE[28:], 0)
    run(script)
    assert next(id for id in iter(lambda: next_id("ended"), None) if id != first.id) == second.id
    assert [event.id for event in events(state).events] == [first.id, second.id]


def crash_after(wide, state):
    """Leave the files as a monitor does that is killed after these readings."""
    with Monitor(VILLAGE, SHORT, state=state) as watcher:
        feed(watcher, wide)
        files = {path: path.read_bytes() for path in state.parent.glob(f"{state.name}*")}
    for path, content in files.items():
        path.write_bytes(content)


def test_a_backup_is_restored_without_the_changes_of_a_crashed_run(run, state):
    need("sqlite3")
    crash_after(WIDE[:30], state)
    assert run(block_named("backup.sh")).wait() == 0
    crash_after(WIDE[30:], state)
    assert len(events(state).events) == 2
    assert run(block_named("restore.sh")).wait() == 0
    assert len(events(state).events) == 1
    assert monitor(VILLAGE, WIDE, state=state).events == monitor(VILLAGE, WIDE, SHORT).events


def as_another_user(function):
    """Return the text of what a function returns or raises, in a process that is not root."""
    readable, writable = os.pipe()
    if not (child := os.fork()):
        try:
            os.setuid(NOBODY)
            os.write(writable, str(function()).encode())
        except InputError as error:
            os.write(writable, str(error).encode())
        finally:
            os._exit(0)
    os.close(writable)
    os.waitpid(child, 0)
    with open(readable) as pipe:
        return pipe.read()


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
@pytest.mark.parametrize("folder_mode", [0o755, 0o777], ids=oct)
@pytest.mark.parametrize("ending", ["stopped", "killed", "copied without its index"])
def test_another_user_reads_the_events_and_leaves_no_file(ending, folder_mode):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, folder_mode)
        state = Path(folder, "state.db")
        crash_after(WIDE[:23], state)
        if ending == "stopped":
            Monitor(VILLAGE, state=state).close()
        elif ending != "killed":
            Path(folder, "state.db-shm").unlink()
        files = {path: path.read_bytes() for path in Path(folder).iterdir()}
        event_id = as_another_user(lambda: events(state).events[0].id)
        assert "as its owner" in as_another_user(lambda: events(state, dismiss=event_id))
        assert {path: path.read_bytes() for path in Path(folder).iterdir()} == files
        assert [event.id for event in events(state).events] == [event_id]
