"""The site that `make docs` builds, opened from a plain folder in headless Chromium."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from public_names import public_objects
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from feedersense.cli.arguments import build_parser
from feedersense.model.assumptions import KEYS

ROOT = Path(__file__).parents[1]


def build(root, site):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    result = build(ROOT, folder)
    assert result.returncode == 0, result.stderr
    return folder


def test_no_page_loads_anything_from_the_network(site):
    pages = list(site.rglob("*.html"))
    assert len(pages) > len(list(ROOT.glob("docs/*.md")))
    for page in pages:
        assert not re.search(r'<(script|link|img)[^>]* (src|href)="(https?:)?//', page.read_text())


def test_the_references_have_every_name_flag_and_assumption(site):
    python, commands, config = (
        (site / f"{name}.html").read_text() for name in ("python", "commands", "config")
    )
    for documented in public_objects():
        assert f">{documented.__name__}<a class=" in python
    for parser in build_parser()[1].values():
        assert all(flag in commands for action in parser._actions for flag in action.option_strings)
    assert all(f"<dt><code>{key}</code></dt>" in config for key in (*KEYS, "sweep", "entry"))


def test_equations_are_drawn_and_the_search_works(site, browser):
    browser.get((site / "method.html").as_uri())
    equations = browser.find_elements(By.CSS_SELECTOR, ".equation")
    assert len(equations) == (ROOT / "docs/method.md").read_text().count("```math")
    assert not any("\\" in equation.text for equation in equations)
    browser.find_element(By.CSS_SELECTOR, ".md-search__input").send_keys("mosquitto")
    found = WebDriverWait(browser, 60).until(
        lambda _: browser.find_elements(By.CSS_SELECTOR, ".md-search-result__link")
    )
    assert any("operating.html" in link.get_attribute("href") for link in found)


def test_a_broken_link_fails_the_build(tmp_path):
    for name in ("README.md", "mkdocs.yml", "LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, tmp_path)
    folders = ("docs", "website", "workflow", "config", "examples", "benchmarks/results")
    for name in (*folders, "results/published", "feeders/examples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    with open(tmp_path / "docs/terms.md", "a") as page:
        page.write("\n[A link](method.md#no-such-heading)\n")
    result = build(tmp_path, tmp_path / "site")
    assert result.returncode != 0
    assert re.search("WARNING.*no-such-heading", result.stderr)
