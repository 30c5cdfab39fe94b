"""Solve a model in GridLAB-D, for the tests and benchmarks that compare with it.

Unlike our reader, the simulator runs whatever a model tells it to. Give it trusted models only.
"""

import cmath
import contextlib
import math
import re
import shutil
import tempfile
import threading
from pathlib import Path

DEVICES = ("fuse", "switch", "recloser", "sectionalizer")

# Without this object, a solve with a dead section ends normally but with wrong numbers.
_ISLANDS = """
object fault_check { check_mode ONCHANGE; strictly_radial false; grid_association true; }
"""
_NUMBER = r"[+-]?[\d.]+(?:e[+-]?\d+)?"
_TIMEOUT_S = 120


def solved_flows(path: Path, opened: tuple[str, ...] = (), includes: bool = False) -> dict:
    """Real power in kW into the `from` end of each device, line and regulator: (total, A, B, C)."""
    import gridlabd

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        if includes:
            shutil.copytree(path.parent, folder, dirs_exist_ok=True)
        Path("model.glm").write_text(
            _without_spare_ids(path.read_text("latin-1")) + _ISLANDS, "latin-1"
        )
        with open("log", "w") as log, contextlib.redirect_stderr(log):
            simulator = gridlabd.GridLabD(verbose=True)
        simulator._verbose = False
        watchdog = threading.Timer(_TIMEOUT_S, simulator._process.kill)
        watchdog.start()
        try:
            _must(simulator.load("model.glm"))
            for name in ("complex_format", "double_format"):
                simulator.global_setvar(
                    name, "%+.12lg%+.12lg%c" if "complex" in name else "%+.12lg"
                )
            for name in opened:
                _must(simulator.set_property(name, "status", "OPEN"))
            start = simulator.get_starttime()
            _must(simulator.run(start, start))
            return _flows(simulator)
        finally:
            watchdog.cancel()
            simulator._shutdown_worker()


def _without_spare_ids(text: str) -> str:
    """GridLAB-D 6 refuses a repeated id, and four taxonomy feeders repeat some unused ones."""
    used = set(re.findall(r"(\w+:\d+)\s*;", text))
    header = r"object\s+((\w+):\d*)"
    return re.sub(
        header, lambda found: found[0] if found[1] in used else f"object {found[2]}", text
    )


def _must(status: int) -> None:
    if status:
        raise RuntimeError(f"GridLAB-D failed: {Path('log').read_text('latin-1')[-1500:]}")


def _flows(simulator) -> dict:
    flows: dict[str, list[float]] = {}
    for kind in (*DEVICES, "regulator", "overhead_line", "underground_line"):
        if kind in simulator.get_all_classes() and simulator.get_object_names_by_class(kind):
            for suffix in ("", "_A", "_B", "_C"):
                values = simulator.get_properties_by_class(kind, f"power_in{suffix}", typed=False)
                for name, text in values.items():
                    flows.setdefault(name, []).append(_real(text) / 1e3)
    return flows


def _real(text: str) -> float:
    first, second, form = re.match(f"({_NUMBER})({_NUMBER})([ijdr])", text).groups()
    if form in "ij":
        return float(first)
    angle = math.radians(float(second)) if form == "d" else float(second)
    return cmath.rect(float(first), angle).real
