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

from feedersense.paper.explanation import account
from feedersense.study.aggregation import read_frame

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
    with open(ROOT / "results/published" / name, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def on_the_five():
    return {
        row["scenario"]: row
        for row in rows("headline.csv")
        if row["feeders"] == "paper's five" and row["density"]
    }


def test_the_results_page_has_the_committed_figures():
    page = (ROOT / "docs/results.md").read_text()
    for row in rows("claims.csv"):
        assert f"| {' | '.join(row.values())} |" in page
    formats = {"density": ".1%", "mean_error": ".2f", "max_error": ".2f", "false_alarm": ".1%"}
    for scenario, row in on_the_five().items():
        cells = (format(float(row[key]), spec) for key, spec in formats.items())
        assert f"| {scenario} | {' | '.join(cells)} |" in page


def test_the_results_page_has_the_account_that_the_report_has():
    page = " ".join((ROOT / "docs/results.md").read_text().split())
    for sentence in account(read_frame(ROOT / "results/published/interpretations.csv")):
        assert sentence in page
    for row in rows("interpretations.csv"):
        figures = (row[key] for key in ("density", "interpolated_density", "lower_bound"))
        cells = [f"{float(figure):.1%}" if figure else "–" for figure in figures]
        assert f"| {row['interpretation']} | {' | '.join(cells)} |" in page


def test_the_readme_has_the_committed_headline():
    page = (ROOT / "README.md").read_text()
    shown = re.findall(r"\| ([\d.]+%) \| ([\d.]+%) \|", page)
    assert shown == [
        tuple(f"{float(on_the_five()[scenario][key]):.1%}" for key in ("density", "false_alarm"))
        for scenario in ("greedy", "mean-quiet", "per-phase-mean")
    ]


def test_each_benchmark_has_its_tables_and_a_page_that_leads_to_them():
    scripts = [path for path in ROOT.glob("benchmarks/*.py") if "__name__ ==" in path.read_text()]
    linked = re.findall(r"benchmarks/results/(\w+)\.md", "".join(map(Path.read_text, PAGES)))
    assert set(linked) == {script.stem for script in scripts}
