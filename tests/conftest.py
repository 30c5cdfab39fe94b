import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from support import SOURCE

from feedersense import read_feeder
from feedersense.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The third-party models and the reference figures, which are not in the repository."""
    folder = os.environ.get("FEEDERSENSE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FEEDERSENSE_DATA does not name a folder of third-party models")
    return Path(folder).resolve()


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        record = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=record)

    return run


@pytest.fixture
def model(write):
    """Read some text after six lines that set up a source, the switch `main` and the node `bus`."""
    return lambda text, **options: read_feeder(write("model.glm", SOURCE + text), **options)


@pytest.fixture
def state(tmp_path):
    """The path of a monitor's state, which does not exist yet."""
    return tmp_path / "state.db"


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. Selenium is imported here, since some test environments lack it."""
    from selenium import webdriver

    binary, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    )
    flags += " disable-component-update window-size=1400,1000" + " no-sandbox" * (os.geteuid() == 0)
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser
