"""The manual's examples run, its links lead somewhere, and its tables are the committed results.

A fenced block with a file name after its language is written to that file. In a `console` block,
each `$` line is run and must print what follows it; `...` stands for anything.
"""

import csv
import doctest
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if re.search("```(console|pycon)", page.read_text())]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, cli, write):
    names = {}
    for language, file, body in BLOCK.findall(page.read_text()):
        if file:
            write(file, body)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            report = []
            assert not doctest.DocTestRunner().run(test, out=report.append).failed, "".join(report)
        elif language == "console":
            for example in re.split(r"^\$ ", body, flags=re.MULTILINE)[1:]:
                command, _, expected = example.partition("\n")
                result = cli(*shlex.split(command)[1:])
                printed = result.err + result.out
                assert doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS), (
                    printed
                )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def rows(name):
    with open(ROOT / "results" / name, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def default_study():
    if not any(row["feeders"] == "paper's five" for row in rows("headline.csv")):
        pytest.skip("results/ holds another study than the default one")


def test_the_results_page_has_the_committed_figures(default_study):
    page = (ROOT / "docs/results.md").read_text()
    for row in rows("claims.csv"):
        assert f"| {' | '.join(row.values())} |" in page
    for row in rows("sensitivity.csv"):
        scale, *densities = row.values()
        assert f"| {scale} | {' | '.join(f'{float(d):.1%}' for d in densities)} |" in page
    for row in rows("headline.csv"):
        assert f"| {row['feeders']} | {row['scenario']} | {float(row['density']):.1%} |" in page


def test_the_readme_has_the_committed_headline(default_study):
    page = (ROOT / "README.md").read_text()
    shown = re.findall(r"^\| `([\w-]+)` \|[^|]*\| ([\d.]+%) \| ([\d.]+%) \|", page, re.MULTILINE)
    ours = {
        row["scenario"]: row for row in rows("headline.csv") if row["feeders"] == "paper's five"
    }
    assert len(shown) >= 4
    for scenario, *figures in shown:
        assert figures == [
            f"{float(ours[scenario][key]):.1%}" for key in ("density", "false_alarm")
        ]
