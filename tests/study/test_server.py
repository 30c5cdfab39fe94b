"""Jobs that are forked from a server behave as processes of their own would."""

import os
import socket
import subprocess
import sys
import tempfile

import pytest

from feedersense.study.handover import SERVER_VARIABLE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server")

SERVER = """
import sys
from feedersense.study.server import serve

def run(arguments):
    exec(arguments[0], found := {})
    return found.get("status", 0)

serve(int(sys.argv[1]), run)
"""
CLIENT = "import sys, feedersense.study.handover as h; print(h.run_on_server(sys.argv[1:]))"
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


@pytest.fixture
def server(monkeypatch):
    with (
        tempfile.TemporaryDirectory() as folder,  # pytest's paths are too long for a socket
        socket.socket(socket.AF_UNIX) as listener,
    ):
        monkeypatch.setenv(SERVER_VARIABLE, f"{folder}/jobs")
        listener.bind(os.environ[SERVER_VARIABLE])
        listener.listen()
        command = [sys.executable, "-c", SERVER, str(listener.fileno())]
        with subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()]) as run:
            listener.close()
            yield run


def job(code, **options):
    return subprocess.Popen([sys.executable, "-c", CLIENT, code], text=True, **PIPES, **options)


def test_a_job_has_its_own_folder_and_environment(server, tmp_path):
    own = os.environ | {"TMPDIR": str(tmp_path), "LONG": "é" * 60_000, "TZ": "XYZ-3"}
    del own["PATH"]
    seen = "os.getcwd(), tempfile.gettempdir(), len(os.environ['LONG']), os.getenv('PATH')"
    code = f"import os, tempfile, time; print({seen}, time.tzname[0], os.umask(0), flush=True)"
    printed = job(code, cwd=tmp_path, env=own, umask=0o27).communicate()
    assert printed == (f"{tmp_path} {tmp_path} 60000 None XYZ {0o27}\n0\n", "")


def test_a_job_that_would_load_other_code_does_its_own_work(server, tmp_path):
    own = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert job("pass", env=own).communicate() == ("None\n", "")


def test_a_job_has_its_own_streams_and_status(server):
    code = "import sys; print(input() + 'é', file=sys.stderr); status = 2"
    assert job(code).communicate("caf\n") == ("2\n", "café\n")


def test_a_job_that_dies_fails_alone(server):
    assert job("import os; os.kill(os.getpid(), 9)").communicate() == ("1\n", "")
    status, text = job("1 / 0").communicate()
    assert (status, "ZeroDivisionError" in text) == ("1\n", True)
    assert job("pass").communicate() == ("0\n", "")


def test_a_job_ends_with_the_process_that_handed_it_over(server):
    with job("import time; print('begun', flush=True); time.sleep(600)") as client:
        assert client.stdout.readline() == "begun\n"
        client.kill()
        assert client.communicate(timeout=60) == ("", "")  # nothing holds its streams open


def test_the_server_ends_with_the_study_and_then_takes_no_job(server):
    server.stdin.close()
    assert server.wait(timeout=60) == 0
    assert job("pass").communicate() == ("None\n", "")
