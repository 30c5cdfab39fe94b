"""Obtaining a model, from a server of the test's own on loopback."""

import hashlib
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from feedersense import FeedersenseError
from feedersense.study import fetch

CONTENT = b"object node { }\n" * 1000
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def serve(monkeypatch):
    """Start a server that answers each request in the next of the given ways."""
    monkeypatch.setattr(fetch, "PAUSE_S", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    answers, paths, finished = [], [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            paths.append(self.path)
            answer = answers.pop(0)
            if answer == "stall":
                finished.wait(10)
                return
            if isinstance(answer, tuple):
                self.send_response(429)
                self.send_header("Retry-After", answer[0])
            else:
                self.send_response(answer if isinstance(answer, int) else 200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write({"cut": CONTENT[:99], "wrong": CONTENT.upper()}.get(answer, CONTENT))

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def start(*ways):
        answers.extend(ways)
        return f"http://127.0.0.1:{server.server_port}", paths

    yield start
    finished.set()
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("faults", [[], [503], ["cut", "wrong"], ["stall"]])
def test_a_download_is_retried(serve, tmp_path, monkeypatch, faults):
    if "stall" in faults:
        monkeypatch.setattr(fetch, "TIMEOUT_S", 1.0)
    base, paths = serve(*faults, "fine")
    fetch.obtain(f"{base}/a.glm", SHA256, tmp_path / "a.glm")
    assert (tmp_path / "a.glm").read_bytes() == CONTENT
    assert len(paths) == len(faults) + 1


@pytest.mark.parametrize(
    ("faults", "cause"), [([404], "404"), (["wrong"] * 3, "SHA-256"), ([500] * 3, "500")]
)
def test_a_failed_download_leaves_nothing(serve, tmp_path, faults, cause):
    base, paths = serve(*faults)
    with pytest.raises(FeedersenseError, match=cause):
        fetch.obtain(f"{base}/a.glm", SHA256, tmp_path / "a.glm")
    assert (len(paths), list(tmp_path.iterdir())) == (len(faults), [])


def test_a_download_waits_as_long_as_the_server_asks(serve, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr(fetch.time, "sleep", waits.append)
    base, _ = serve(("7",), (formatdate(time.time() + 60, usegmt=True),), "fine", ("9000",))
    fetch.obtain(f"{base}/a.glm", SHA256, tmp_path / "a.glm")
    assert waits[1:] == [7, pytest.approx(50, abs=10)]
    with pytest.raises(FeedersenseError, match="wait 9,000 seconds"):
        fetch.obtain(f"{base}/a.glm", SHA256, tmp_path / "b.glm")


def test_a_mirror_is_a_url_or_a_folder(serve, write, tmp_path):
    base, paths = serve("fine")
    url, target = f"{base}/origin/a.glm", tmp_path / "out" / "a.glm"
    fetch.obtain(url, SHA256, target, mirror=f"{base}/mirror/")
    target.unlink()
    with pytest.raises(FeedersenseError, match="SHA-256"):
        fetch.obtain(url, SHA256, target, mirror=str(write("bad/a.glm", "x").parent))
    assert not target.exists()
    fetch.obtain(url, SHA256, target, mirror=str(write("good/a.glm", CONTENT).parent))
    assert (target.read_bytes(), paths) == (CONTENT, ["/mirror/a.glm"])
