"""Run the engine in a process of its own, for a time that grows with the script."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.util import find_spec
from pathlib import Path

from feedersense.errors import InputError, LimitError
from feedersense.formats.opendss.elements import Draw, Elements, Link, Shunt, Terminal

SECONDS = 120.0
SECONDS_PER_CHARACTER = 30e-6  # some thirty times what reading takes, for a busy machine


def elements_of(path: Path, encoding: str | None) -> Elements:
    if find_spec("dss") is None:
        cause = (
            "reading OpenDSS needs its engine: pip install 'feedersense[opendss]', or dss-python"
        )
        raise InputError(cause, path)
    answer = json.loads(_last_line(path, encoding))
    if "error" in answer:
        raise (LimitError if answer["limit"] else InputError)(*answer["error"])
    sources, links, draws, shunts, storage, meters, points, objects, warnings = answer["elements"]
    return Elements(
        [Terminal(*source) for source in sources],
        [
            Link(kind, name, [Terminal(*end) for end in ends], *rest)
            for kind, name, ends, *rest in links
        ],
        [Draw(name, Terminal(*at), *rest) for name, at, *rest in draws],
        [Shunt(name, Terminal(*at), siemens) for name, at, siemens in shunts],
        storage,
        meters,
        {bus: (x, y) for bus, (x, y) in points.items()},
        objects,
        warnings,
    )


def _last_line(path: Path, encoding: str | None) -> bytes:
    """The lines before it say how many characters the script has had so far."""
    # With -P, a `dss.py` in the model's folder is not what gets imported.
    command = [
        sys.executable,
        "-P",
        "-m",
        f"{__package__}.engine",
        json.dumps([str(path), encoding]),
    ]
    roots = [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[3])]
    variables = {"PYTHONPATH": os.pathsep.join(filter(None, roots)), "OPENBLAS_NUM_THREADS": "1"}
    start, limit, last = time.monotonic(), SECONDS, b""

    def listen() -> None:
        nonlocal limit, last
        for last in child.stdout or ():
            limit = SECONDS + SECONDS_PER_CHARACTER * int(last) if last.strip().isdigit() else limit

    pipes = subprocess.DEVNULL, subprocess.PIPE, subprocess.STDOUT
    with (
        subprocess.Popen(command, -1, None, *pipes, env=os.environ | variables) as child,
        ThreadPoolExecutor(1) as pool,
    ):
        try:
            listening = pool.submit(listen)
            while wait([listening], start + limit - time.monotonic()).not_done:
                if time.monotonic() > start + limit:
                    raise LimitError(
                        f"OpenDSS took over the limit of {limit:,.1f} s to read it", path
                    )
        finally:
            child.kill()
    if not last.startswith(b"{") or not last.rstrip().endswith(b"}"):
        said = last.decode(errors="replace").strip()[:200]
        cause = child.returncode if said.isdigit() or not said else said
        raise InputError(f"the OpenDSS engine failed on it: {cause}", path)
    return last
